#include "learning/regression.hpp"

#include <algorithm>
#include <cmath>

#include "base/checksum.hpp"
#include "learning/fit_options.hpp"
#include "learning/frequency_family.hpp"
#include "learning/summary.hpp"
#include "models/packed_triangle.hpp"
#include "solvers/least_squares.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// For solves whose result is only compared with noise.
constexpr double kRoughTolerance = 1e-4;

/// From chosen hyperparameters to a model.
class Regression {
 public:
  Regression(const FeatureMap<double>& phi, const ObservationReader& reader, const Dataset& data,
             const FittedTrend& trend, Hyperparameters chosen, const FitOptions& options,
             FitSummary summary)
      : phi_(phi),
        reader_(reader),
        data_(data),
        trend_(trend),
        chosen_(std::move(chosen)),
        options_(options),
        summary_(std::move(summary)) {
    require_same(options.team, map_checksum(phi), "frequencies");
    if (options.ridge) return;
    const std::vector<double> limits = precision_limits(phi, data);
    for (Index s = 0; s < length(limits); ++s)
      chosen_.precisions[s] = std::min(chosen_.precisions[s], limits[s]);
  }

  ModelData run() {
    const Index m = phi_.frequency_count();
    const Index part =
        std::min(m, options_.preconditioner_frequencies > 0 ? options_.preconditioner_frequencies
                                                            : default_preconditioner(m));
    if (options_.solver == Solver::kDirect) return solve("direct", m);
    if (options_.solver == Solver::kCg || m > kMostDirectFrequencies) return solve("cg", part);
    try {
      ModelData model;
      options_.team.together([&] { model = solve("direct", m); });
      return model;
    } catch (const OutOfMemory&) {
      if (part == m) throw;
      return solve("cg", part);
    }
  }

 private:
  [[nodiscard]] ModelData solve(const char* solver, Index factored) const {
    Algebra& algebra = algebra_of(phi_);
    ModelData model{Matrix<double>::copy_of(phi_.frequencies()),
                    {phi_.weights().begin(), phi_.weights().end()},
                    data_.centre,
                    Matrix<double>(phi_.columns(), length(data_.mean)),
                    data_.mean};
    FitSummary& summary = model.summary = summary_;
    summary.solver = solver;
    model.trend = trend_.basis;
    model.trend_coefficients = trend_.coefficients(data_.scale);

    LeastSquares system(phi_, chosen_.precisions, factored, reader_.outputs, options_);
    system.add(trend_.subtract(training_blocks(algebra, reader_, data_)));
    Solution solution;
    if (data_.validation_sites > 0) {
      solution = system.solve({}, std::max(options_.tolerance, kRoughTolerance));
      validate(solution.theta, summary);
      system.add(stream_of(data_.validation));
    }
    solution = system.solve(solution.theta, options_.tolerance);
    judge(system, solution, options_.tolerance, summary);
    summary.iterations = solution.iterations;
    summary.residual = solution.residual;
    describe_levels(variances_of(solution), chosen_.precisions, data_, options_, model);
    algebra.combine({data_.scale, solution.theta}, solution.theta);
    algebra.copy(solution.theta, model.coefficients);

    if (options_.posterior && factored == phi_.frequency_count()) {
      model.factor = pack_triangle(algebra, system.factor());
    } else if (options_.posterior && options_.posterior_draws > 0) {
      const Index count = options_.posterior_draws;
      const Solution draws = system.draw_deviations(
          noise_blocks(algebra, reader_, data_, chosen_.precisions, count, options_.seed), count,
          options_.seed, kRoughTolerance);
      judge(system, draws, kRoughTolerance, summary);
      model.draws = phi_.context().backend()->fetch(draws.theta);
    }
    return model;
  }

  void judge(const LeastSquares& system, const Solution& solution, double tolerance,
             FitSummary& summary) const {
    const bool ill_conditioned = system.jitter() > 0 || system.trace() > 1e16;
    const std::string condition = cat("the system is ill-conditioned (condition number up to ",
                                      rounded(system.trace(), 2), ')');
    if (solution.residual <= tolerance) {
      if (!ill_conditioned) return;
      summary.warnings.push_back(
          condition + "; the solution converged, but standard deviations are not reliable");
      return;
    }
    const std::string message = cat(
        "the solver did not converge: after ", counted(solution.iterations, "iteration"),
        " the residual is ", rounded(solution.residual, 2), " and the tolerance ", tolerance, "; ",
        ill_conditioned
            ? condition + ", so use a larger ridge"
            : "allow more iterations, or use a larger preconditioner, ridge or tolerance");
    if (!std::isfinite(solution.residual)) throw NumericalError(message);
    report_unconverged(message, options_, summary);
  }

  void validate(ConstView theta, FitSummary& summary) const {
    const Index count = length(data_.series);
    std::vector<double> squares(count * theta.cols);
    for (const Block& block : data_.validation) {
      const Array errors = residuals(phi_, block, theta);
      add_series_dots(algebra_of(phi_), block, errors, errors, {squares.data(), count, theta.cols});
    }
    std::vector<double> counts = count_by_series(data_.validation, count);
    sum(options_.team, squares);
    sum(options_.team, counts);
    describe_validation(squares, counts, data_, summary);
  }

  [[nodiscard]] Vector variances_of(const Solution& solution) const {
    Vector variances;
    for (const double objective : solution.objectives)
      variances.push_back(
          chosen_.variance.value_or(objective / static_cast<double>(data_.observations)));
    return variances;
  }

  const FeatureMap<double>& phi_;
  const ObservationReader& reader_;
  const Dataset& data_;
  const FittedTrend& trend_;
  Hyperparameters chosen_;
  const FitOptions& options_;
  FitSummary summary_;
};

}  // namespace

ModelData solve_regression(const FeatureMap<double>& phi, const ObservationReader& reader,
                           const Dataset& data, const FittedTrend& trend,
                           const Hyperparameters& chosen, const FitOptions& options,
                           FitSummary summary) {
  summary.kernel = phi.kernel() ? phi.kernel()->to_string() : "";
  summary.lengthscales = chosen.lengthscales;
  summary.tuning_points = data.tuning_sites;
  summary.validation_points = data.validation_sites;
  return Regression(phi, reader, data, trend, chosen, options, std::move(summary)).run();
}

}  // namespace drff::detail
