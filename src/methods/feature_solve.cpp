// From tuned hyperparameters to a model on features.
#include <algorithm>
#include <cmath>

#include "base/checksum.hpp"
#include "methods/feature_process.hpp"
#include "models/feature_posterior.hpp"
#include "policy/policy.hpp"
#include "priors/prior.hpp"
#include "solvers/qr_system.hpp"
#include "team/collectives.hpp"
#include "validation/held_out.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

using policy::kRoughTolerance;

class FeatureSolve {
 public:
  FeatureSolve(const FeatureProcess& process, const FeatureMap<double>& phi, FeatureTuning& chosen,
               bool searches_ridge, const Array& mean)
      : process_(process),
        split_(process.split),
        data_(split_.observed.data),
        options_(split_.observed.options),
        phi_(phi),
        chosen_(chosen),
        searches_ridge_(searches_ridge && has_only_learned_noise(data_, options_)),
        mean_(mean) {
    require_same(options_.team, map_checksum(phi), "frequencies");
    limit_precisions(options_.solver == Solver::kQr);
  }

  ModelData run() {
    if (options_.solver == Solver::kQr) return solve_by_qr();
    ModelData model = solve_normal_equations();
    if (!is_limited_by_rounding(model.summary)) return model;
    const Vector precisions = chosen_.precisions;
    limit_precisions(true);
    ModelData finer = solve_by_qr();
    const auto score = [&](const ModelData& one) {
      return validation_score(one.summary, split_.observed);
    };
    if (score(finer) <= score(model)) return finer;
    chosen_.precisions = precisions;
    return model;
  }

 private:
  /// A QR can hold the square of what normal equations can, and so takes a given noise as it is.
  void limit_precisions(bool is_for_qr) {
    constexpr double kGainOfQr = 1e13;
    if (options_.ridge) return;
    const Vector limits = precision_limits(phi_, split_);
    headroom_ = HUGE_VAL;
    for (Index s = 0; s < length(limits); ++s) {
      const double limit = limits[s] * (is_for_qr ? kGainOfQr : 1);
      const double noise = data_.series[s].noise.value_or(0) / data_.scale;
      double& precision = chosen_.precisions[s];
      if (is_for_qr && noise > 0 && chosen_.variance)
        precision = *chosen_.variance / (noise * noise);
      precision = std::min(precision, limit);
      headroom_ = std::min(headroom_, limit / precision);
    }
  }

  /// A grid's normal equations cost far less than its rows, and a race needs no more digits.
  [[nodiscard]] bool is_limited_by_rounding(const FitSummary& summary) const {
    return options_.solver == Solver::kAuto && summary.solver == "direct" &&
           !process_.problem.is_open && phi_.extent().empty() && summary.validation_points > 0 &&
           headroom_ < policy::kHeadroomOfQr &&
           validation_score(summary, split_.observed) < policy::kEasyScore;
  }

  ModelData solve_by_qr() {
    // Tuning could not see below the rounding of its own normal equations.
    searches_ridge_ =
        !options_.ridge && !options_.amplitude &&
        std::ranges::none_of(data_.series, [](const Series& one) { return one.noise > 0; });
    QrSystem system(phi_, chosen_.precisions, length(data_.mean), data_.coupled, options_);
    return solve("qr", system, true);
  }

  [[nodiscard]] ModelData solve(const char* solver, Index factored) const {
    LeastSquares system(phi_, chosen_.precisions, factored, length(data_.mean), data_.coupled,
                        options_);
    return solve(solver, system, factored == phi_.frequency_count());
  }

  ModelData solve_normal_equations() {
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

  template <class System>
  [[nodiscard]] ModelData solve(const char* solver, System& system, bool is_direct) const {
    constexpr bool kIterates = std::is_same_v<System, LeastSquares>;
    Algebra& algebra = algebra_of(phi_);
    ModelData model = start_model(data_, options_);
    model.frequencies = Matrix<double>::copy_of(phi_.frequencies());
    model.weights.assign(phi_.weights().begin(), phi_.weights().end());
    model.coefficients = Matrix<double>(phi_.columns(), model.outputs());
    model.box = box();
    model.trend = process_.trend.basis;
    model.trend_coefficients = process_.trend.coefficients(data_.scale);
    const auto store = [&](const Solution& found) {
      const Array theta = algebra.allocate(phi_.columns(), model.outputs());
      algebra.combine({data_.scale, reshaped(found.theta, theta.cols)}, theta);
      algebra.copy(theta, model.coefficients);
    };
    FitSummary& summary = model.summary;
    summary.solver = solver;
    summary.kernel = phi_.kernel() ? phi_.kernel()->to_string() : "";
    summary.lengthscales = chosen_.lengthscales;
    summary.tuning_points = split_.tuning_sites;

    system.add(process_.trend.subtract(split_.training()));
    Solution solution;
    LeftOut left_out;
    if (split_.validation_sites > 0) {
      solution = solve_and_validate(system, summary);
      if (searches_ridge_) search_ridge(system, kIterates ? 10 : 100, solution, summary);
      if (!kIterates) solution = system.solve({}, 0, mean_);  // for its factor
      if (is_direct && !options_.ridge && !options_.amplitude && split_.calibration.rows() > 0) {
        store(solution);
        Vector noise = system.precisions();
        for (double& level : noise) level = 1 / level;
        left_out =
            predict_held_out(split_.observed, split_.calibration, model,
                             FeaturePosterior(phi_.context(), model, system.factor()), noise);
      }
      system.add(stream_of(split_.validation));
    }
    solution = system.solve(solution.theta, options_.tolerance, mean_);
    if constexpr (kIterates) judge(system, solution, options_.tolerance, summary);
    summary.iterations = solution.iterations;
    summary.residual = solution.residual;
    chosen_.precisions = system.precisions();
    describe_levels(variances_of(solution), system.precisions(), data_, options_, model);
    if (!left_out.series.empty()) {
      calibrate_features(left_out, data_, process_.problem.best_exact, model);
      if (options_.posterior && !process_.problem.support.empty())
        add_support(split_, left_out, process_.problem.support[0], model);
    }
    store(solution);
    if (options_.posterior && is_direct) model.factor = {phi_.context(), system.factor()};
    if constexpr (kIterates) {
      if (!options_.posterior || is_direct || options_.posterior_draws == 0) return model;
      const Index count = options_.posterior_draws;
      const Solution draws = system.draw_deviations(split_.noise(system.precisions(), count), count,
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
      warn(summary,
           {"ill_conditioned",
            condition + "; the solution converged, but standard deviations are not reliable"});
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

  Solution solve_and_validate(auto& system, FitSummary& summary) const {
    Solution solution = system.solve({}, std::max(options_.tolerance, kRoughTolerance), mean_);
    validate(
        split_, [&](const ResidentBlock& block) { return residuals(phi_, block, solution.theta); },
        summary);
    return solution;
  }

  /// Tuning saw fewer rows and frequencies, and took more for noise.
  void search_ridge(auto& system, double stride, Solution& best, FitSummary& summary) const {
    constexpr int kMostSteps = 6;
    constexpr double kLeastGain = 0.995;
    double least = validation_score(summary, split_.observed);
    double best_scale = 1;
    double scale = 1;
    for (const double factor : {stride, 1 / stride}) {
      for (int step = 0; step < kMostSteps && best_scale * factor <= std::max(headroom_, 1.0);
           ++step) {
        system.scale_precisions(best_scale * factor / scale);
        scale = best_scale * factor;
        FitSummary trial = summary;
        Solution solution = solve_and_validate(system, trial);
        const double score = validation_score(trial, split_.observed);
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

  const FeatureProcess& process_;
  const Dataset& split_;
  const Statistics& data_;
  const FitOptions& options_;
  const FeatureMap<double>& phi_;
  FeatureTuning& chosen_;
  bool searches_ridge_;
  const Array& mean_;
  double headroom_ = HUGE_VAL;  ///< the factor by which the precisions may grow
};

}  // namespace

ModelData FeatureProcess::solve(const FeatureMap<double>& phi, FeatureTuning& chosen,
                                bool searches_ridge, const Array& mean) const {
  return FeatureSolve(*this, phi, chosen, searches_ridge, mean).run();
}

}  // namespace drff::detail
