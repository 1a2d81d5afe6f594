#include "learning/regression.hpp"

#include <algorithm>
#include <cmath>

#include "base/checksum.hpp"
#include "learning/fit_options.hpp"
#include "learning/frequency_family.hpp"
#include "models/packed_triangle.hpp"
#include "solvers/least_squares.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

constexpr Index kMostDirectFrequencies = 4096;
/// For solves whose result is only compared with noise.
constexpr double kRoughTolerance = 1e-4;

/// From chosen hyperparameters to a model.
class Regression {
 public:
  Regression(const FeatureMap<double>& phi, const ObservationReader& reader, const Dataset& data,
             Hyperparameters chosen, const FitOptions& options, FitSummary summary)
      : phi_(phi),
        reader_(reader),
        data_(data),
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
                                                            : std::clamp<Index>(m / 4, 1024, 2048));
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
    for (const Series& series : data_.series)
      summary.series.push_back({series.name, series.count, {}, {}, {}});

    LeastSquares system(phi_, chosen_.precisions, factored, reader_.outputs, options_);
    system.add(training_blocks(algebra, reader_, data_));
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
    describe_levels(solution, summary);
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
    for (Index k = 0; k < length(squares); ++k) {
      const Index s = k / theta.cols;
      if (counts[s] == 0) continue;
      const double mean_square = squares[k] / counts[s];
      summary.series[s].validation_rmse.push_back(data_.scale * std::sqrt(mean_square));
      summary.series[s].validation_relative.push_back(
          mean_square == 0 ? 0
                           : std::sqrt(mean_square / data_.series[s].mean_squares[k % theta.cols]));
    }
  }

  void describe_levels(const Solution& solution, FitSummary& summary) const {
    const bool as_written = options_.ridge && !options_.standardize && chosen_.lengthscales.empty();
    for (const double objective : solution.objectives) {
      const double variance =
          chosen_.variance.value_or(objective / static_cast<double>(data_.observations));
      summary.amplitude.push_back(
          options_.amplitude.value_or(as_written ? 1 : data_.scale * std::sqrt(variance)));
    }
    if (std::ranges::count(solution.objectives, 0.0) > 0) {
      summary.warnings.emplace_back("an output is constant in the data, and so is its model");
    }
    for (Index s = 0; s < length(data_.series); ++s) {
      std::vector<double>& noise = summary.series[s].noise;
      for (const double amplitude : summary.amplitude)
        noise.push_back(amplitude / std::sqrt(chosen_.precisions[s]));
      const double given = data_.series[s].noise.value_or(0);
      if (given == 0 || noise[0] < 1.01 * given) continue;
      summary.warnings.push_back(cat("the noise of ", data_.series[s].name, " was raised from ",
                                     given, " to ", rounded(noise[0], 3),
                                     ", below which the system is too ill-conditioned"));
    }
  }

  const FeatureMap<double>& phi_;
  const ObservationReader& reader_;
  const Dataset& data_;
  Hyperparameters chosen_;
  const FitOptions& options_;
  FitSummary summary_;
};

}  // namespace

ModelData solve_regression(const FeatureMap<double>& phi, const ObservationReader& reader,
                           const Dataset& data, const Hyperparameters& chosen,
                           const FitOptions& options, FitSummary summary) {
  summary.kernel = phi.kernel() ? phi.kernel()->to_string() : "";
  summary.lengthscales = chosen.lengthscales;
  summary.tuning_points = data.tuning_sites;
  summary.validation_points = data.validation_sites;
  return Regression(phi, reader, data, chosen, options, std::move(summary)).run();
}

}  // namespace drff::detail
