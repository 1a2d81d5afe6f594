#include "methods/feature_solve.hpp"

#include <algorithm>
#include <cmath>

#include "base/checksum.hpp"
#include "models/packed_triangle.hpp"
#include "observations/fit_options.hpp"
#include "solvers/least_squares.hpp"
#include "team/collectives.hpp"
#include "tuning/feature_objective.hpp"
#include "tuning/feature_search.hpp"
#include "validation/held_out.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// For solves whose result is only compared with noise.
constexpr double kRoughTolerance = 1e-4;

/// From chosen hyperparameters to a model.
class Regression {
 public:
  Regression(const FeatureMap<double>& phi, const ObservationReader& reader, const Dataset& data,
             const FittedTrend& trend, Hyperparameters chosen, const FitOptions& options,
             FitSummary summary, const RegressionExtras& extras)
      : phi_(phi),
        reader_(reader),
        data_(data),
        trend_(trend),
        chosen_(std::move(chosen)),
        options_(options),
        summary_(std::move(summary)),
        extras_(extras) {
    require_same(options.team, map_checksum(phi), "frequencies");
    if (options.ridge) return;
    const std::vector<double> limits = precision_limits(phi, data);
    for (Index s = 0; s < length(limits); ++s) {
      chosen_.precisions[s] = std::min(chosen_.precisions[s], limits[s]);
      headroom_ = std::min(headroom_, limits[s] / chosen_.precisions[s]);
    }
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
    model.box = box();
    model.trend = trend_.basis;
    model.trend_coefficients = trend_.coefficients(data_.scale);

    LeastSquares system(phi_, chosen_.precisions, factored, reader_.outputs, options_);
    system.add(trend_.subtract(training_blocks(algebra, reader_, data_)));
    Solution solution;
    LeftOut left_out;
    if (data_.validation_sites > 0) {
      solution = solve_and_validate(system, summary);
      if (extras_.searches_ridge && has_only_learned_noise(data_, options_))
        search_ridge(system, solution, summary);
      if (extras_.exact != nullptr && factored == phi_.frequency_count())
        left_out = left_out_of(algebra, data_.calibration, residuals_at(solution),
                               [&](const Block& block) { return variances_at(system, block); });
      system.add(stream_of(data_.validation));
    }
    solution = system.solve(solution.theta, options_.tolerance, extras_.prior);
    judge(system, solution, options_.tolerance, summary);
    summary.iterations = solution.iterations;
    summary.residual = solution.residual;
    describe_levels(variances_of(solution), system.precisions(), data_, options_, model);
    if (!left_out.series.empty()) calibrate_features(left_out, data_, *extras_.exact, model);
    algebra.combine({data_.scale, solution.theta}, solution.theta);
    algebra.copy(solution.theta, model.coefficients);

    if (options_.posterior && factored == phi_.frequency_count()) {
      model.factor = pack_triangle(algebra, system.factor());
    } else if (options_.posterior && options_.posterior_draws > 0) {
      const Index count = options_.posterior_draws;
      const Solution draws = system.draw_deviations(
          noise_blocks(algebra, reader_, data_, system.precisions(), count, options_.seed), count,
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

  /// A grid's extent, around the points.
  [[nodiscard]] Vector box() const {
    const Index dim = length(phi_.extent());
    BoundingBox points;
    points.include(ConstView(data_.box.data(), 2, dim));
    points.require_within(phi_.extent());
    Vector corners(2 * dim);
    for (Index c = 0; c < dim; ++c) {
      const double margin = std::max(phi_.extent()[c] - points.range(c), 0.0) / 2;
      corners[c] = points.low[c] - margin;
      corners[dim + c] = points.high[c] + margin;
    }
    return corners;
  }

  [[nodiscard]] Residuals residuals_at(const Solution& solution) const {
    return [this, theta = solution.theta](const Block& block) {
      return residuals(phi_, block, theta);
    };
  }

  [[nodiscard]] Vector variances_at(const LeastSquares& system, const Block& block) const {
    Algebra& algebra = algebra_of(phi_);
    Vector variances;
    for_each_part(block, tile_capacity(phi_, block.site_rows()), [&](const Block& part, Index) {
      const Array rows = algebra.allocate(part.values.rows, phi_.columns(), "a tile of features");
      stack_features(phi_, part, rows);
      algebra.solve_triangular(system.factor(), false, rows.transposed());
      for (const double square : column_dots(algebra, rows.transposed(), rows.transposed()))
        variances.push_back(
            square + 1 / system.precisions()[block.series[length(variances) % block.site_rows()]]);
    });
    return variances;
  }

  Solution solve_and_validate(LeastSquares& system, FitSummary& summary) const {
    Solution solution =
        system.solve({}, std::max(options_.tolerance, kRoughTolerance), extras_.prior);
    validate(algebra_of(phi_), data_.validation, residuals_at(solution), data_, options_.team,
             summary);
    return solution;
  }

  /// Tuning saw fewer rows and frequencies, and took more for noise.
  void search_ridge(LeastSquares& system, Solution& best, FitSummary& summary) const {
    constexpr int kMostSteps = 6;
    constexpr double kLeastGain = 0.995;
    double least = validation_score(summary, data_, options_.team);
    double best_scale = 1;
    double scale = 1;
    for (const double factor : {10.0, 0.1}) {
      for (int step = 0; step < kMostSteps && best_scale * factor <= std::max(headroom_, 1.0);
           ++step) {
        system.scale_precisions(best_scale * factor / scale);
        scale = best_scale * factor;
        FitSummary trial = summary;
        Solution solution = solve_and_validate(system, trial);
        const double score = validation_score(trial, data_, options_.team);
        if (!(score < kLeastGain * least)) break;
        std::tie(least, best_scale, best, summary) = std::tuple(score, scale, solution, trial);
      }
      if (best_scale != 1) break;
    }
    if (scale != best_scale) system.scale_precisions(best_scale / scale);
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
  const RegressionExtras& extras_;
  double headroom_ = HUGE_VAL;  ///< the factor by which the precisions may grow
};

}  // namespace

ModelData solve_regression(const FeatureMap<double>& phi, const ObservationReader& reader,
                           const Dataset& data, const FittedTrend& trend,
                           const Hyperparameters& chosen, const FitOptions& options,
                           FitSummary summary, const RegressionExtras& extras) {
  summary.kernel = phi.kernel() ? phi.kernel()->to_string() : "";
  summary.lengthscales = chosen.lengthscales;
  summary.tuning_points = data.tuning_sites;
  summary.validation_points = data.validation_sites;
  return Regression(phi, reader, data, trend, chosen, options, std::move(summary), extras).run();
}

}  // namespace drff::detail
