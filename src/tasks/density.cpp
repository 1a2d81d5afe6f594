// Chooses the lengthscales and the ridge of a density by its cross-validated score-matching loss.
#include <algorithm>
#include <cmath>
#include <set>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "tasks/score_matching.hpp"

namespace drff {
namespace tasks {
namespace {

using detail::length;

struct Candidate {
  Vector lengthscales;  ///< empty if none is learned
  double shift = 1;     ///< n times the ridge
  Vector losses{};      ///< of each point while it was held out; empty if the solve failed
};

double mean_of(const Vector& numbers) {
  return Moments(ConstView(numbers.data(), length(numbers), 1)).mean[0];
}

/// How far the mean of a - b is below 0, after `margin` standard errors.
double sure_gain(const Candidate& a, const Candidate& b, double margin) {
  if (a.losses.empty()) return -HUGE_VAL;
  Vector changes = a.losses;
  for (std::size_t i = 0; i < changes.size(); ++i) changes[i] -= b.losses[i];
  const Moments moments(ConstView(changes.data(), length(changes), 1));
  return -moments.mean[0] -
         margin * moments.deviation[0] / std::sqrt(static_cast<double>(changes.size()));
}

class DensityTuner {
 public:
  DensityTuner(const Basis& basis, const Sample& z, const Vector& weights,
               const FitOptions& options)
      : basis_(basis),
        algebra_(basis.context.backend()->algebra()),
        weights_(weights),
        options_(options),
        points_(static_cast<double>(z.size())),
        share_(std::min(1.0, 4 * static_cast<double>(options.tuning_points) / points_)),
        used_(z.ranked(0, share_)) {
    for (int k = 0; k < kFolds; ++k) {
      if (fold(k).size() > 0) filled_.push_back(k);
    }
    if (filled_.size() < 2)
      throw InvalidArgument(
          "there are too few distinct points to validate a density; give a ridge and a "
          "lengthscale");
    if (has_unset_lengthscales(basis, z.dim())) unit_ = Moments(z.x.view()).scales();
    for (double& lengthscale : unit_) lengthscale *= std::sqrt(static_cast<double>(z.dim()));
  }

  /// Features resolve separate modes poorly, since they must undo all of a broad base. So a mixture
  /// is offered as the base, and each fold judges it as fitted to the others.
  [[nodiscard]] std::optional<NormalMixture> better_base(const Candidate& incumbent) const {
    const std::optional<NormalMixture> mixture = best_mixture(used_);
    if (!mixture) return std::nullopt;
    Candidate alone;
    for (const int k : filled_) {
      const NormalMixture blind =
          refit_mixture(*mixture, used_.where([&](Index i) { return fold_of(i) != k; }));
      const Vector losses = ScorePoints(algebra_, fold(k), blind, weights_).base_losses();
      alone.losses.insert(alone.losses.end(), losses.begin(), losses.end());
    }
    return sure_gain(alone, incumbent, kMargin) > 0 ? mixture : std::nullopt;
  }

  /// The loss is noisy, most of all for a rough fit. So the search starts from the base measure,
  /// goes from smooth fits to rough ones, and moves only for a gain that stands out from that
  /// noise.
  Candidate run(const NormalMixture& base) {
    folds_.clear();
    baseline_ = {unit_};
    for (const int k : filled_) {
      const Vector losses = folds_.emplace_back(algebra_, fold(k), base, weights_).base_losses();
      baseline_.losses.insert(baseline_.losses.end(), losses.begin(), losses.end());
    }
    best_ = baseline_;
    best_.shift = options_.ridge ? points_ * *options_.ridge : 1e8;
    const int last = unit_.empty() ? 0 : 13;
    for (int step = 0, idle = 0; step <= last && (idle < 3 || step < 8); ++step) {
      Vector lengthscales = unit_;
      for (double& lengthscale : lengthscales) lengthscale *= 6 * std::pow(0.7, step);
      idle = consider(lengthscales,
                      {1e4, 1e3, 1e2, 10, 1, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8})
                 ? 0
                 : idle + 1;
    }
    for (const double factor : {2.0, 2.0, 1.4}) {
      for (std::size_t c = 0; c < unit_.size(); ++c) {
        if (!stretch(c, factor)) stretch(c, 1 / factor);
      }
    }
    consider(Vector(best_.lengthscales), {3 * best_.shift, best_.shift / 3});
    return best_;
  }

  [[nodiscard]] const Candidate& baseline() const { return baseline_; }

 private:
  static constexpr int kFolds = 5;
  static constexpr double kMargin = 0.5;

  [[nodiscard]] int fold_of(Index point) const {
    return std::min(static_cast<int>(used_.rank(point) / share_ * kFolds), kFolds - 1);
  }
  [[nodiscard]] Sample fold(int k) const {
    return used_.where([&](Index i) { return fold_of(i) == k; });
  }

  bool stretch(std::size_t input, double factor) {
    Vector lengthscales = best_.lengthscales;
    lengthscales[input] *= factor;
    return consider(lengthscales, {best_.shift, best_.shift / std::pow(factor, 2),
                                   best_.shift / std::pow(factor, 5)});
  }

  bool consider(const Vector& lengthscales, Vector shifts) {
    if (options_.ridge) shifts = {points_ * *options_.ridge};
    bool moved = false;
    for (Candidate& candidate : try_shifts(lengthscales, shifts)) {
      if (!(sure_gain(candidate, best_, kMargin) > 0)) continue;
      best_ = std::move(candidate);
      moved = true;
    }
    if (options_.progress) options_.progress({"tuning", ++steps_, 0, mean_of(best_.losses)});
    return moved;
  }

  [[nodiscard]] std::vector<Candidate> try_shifts(const Vector& lengthscales,
                                                  const Vector& shifts) const {
    const FeatureMap<double> phi =
        map_of(with_lengthscales(basis_, lengthscales), length(weights_), options_,
               std::max<Index>(options_.tuning_frequencies / 4, 1));
    std::vector<ScoreEquations> parts;
    parts.reserve(folds_.size());
    const Array matrix = algebra_.zeros(phi.columns(), phi.columns());
    const Array right = algebra_.zeros(phi.columns(), 1);
    for (const ScorePoints& fold : folds_) {
      const ScoreEquations& part = parts.emplace_back(phi, fold);
      algebra_.combine({1, part.matrix, {}, 1}, matrix);
      algebra_.combine({1, part.right, {}, 1}, right);
    }
    std::vector<Candidate> candidates;
    candidates.reserve(shifts.size());
    for (const double shift : shifts) candidates.push_back({lengthscales, shift});
    std::set<Index> failed;
    for (std::size_t k = 0; k < folds_.size(); ++k) {
      algebra_.combine({1, matrix, {}, -1}, parts[k].matrix);
      algebra_.combine({1, right, {}, -1}, parts[k].right);
      const Array thetas = algebra_.allocate(phi.columns(), length(shifts));
      algebra_.combine({1, detail::broadcast(parts[k].right, thetas.rows, thetas.cols)}, thetas);
      for (Index s = 0; s < thetas.cols; ++s) {
        if (!solve_shifted(algebra_, algebra_.copy_of(parts[k].matrix), shifts[s],
                           thetas.block(0, s, thetas.rows, 1)))
          failed.insert(s);
      }
      const Vector losses = folds_[k].losses(phi, thetas);
      for (Index at = 0; at < length(losses); ++at)
        candidates[at % thetas.cols].losses.push_back(losses[at]);
    }
    for (const Index s : failed) candidates[s].losses.clear();
    return candidates;
  }

  const Basis& basis_;
  Algebra& algebra_;
  const Vector& weights_;
  const FitOptions& options_;
  double points_;
  double share_;  ///< of the points, for tuning
  Sample used_;
  std::vector<int> filled_;  ///< the folds that have points
  std::vector<ScorePoints> folds_;
  Vector unit_;
  Candidate baseline_;
  Candidate best_;
  Index steps_ = 0;
};

/// On an input with few values, narrow peaks would lower the loss without end.
void warn_of_discrete_inputs(const Sample& sample, FitSummary& summary) {
  constexpr Index kFew = 20;
  for (Index c = 0; c < sample.dim() && sample.size() >= 5 * kFew; ++c) {
    std::set<double> seen;
    for (Index i = 0; i < sample.size() && length(seen) <= kFew; ++i) seen.insert(sample.x(i, c));
    if (length(seen) > kFew) continue;
    summary.warnings.push_back(detail::cat(
        "input ",
        summary.input_names.empty() ? detail::cat(c) : detail::quote(summary.input_names[c]),
        " takes only ", seen.size(),
        " values and has no true density; leave it out, or add noise to it"));
  }
}

}  // namespace
}  // namespace tasks

Model fit_density(const Basis& basis, InputView x, const BaseMeasure& base,
                  const FitOptions& options) {
  using namespace tasks;
  Sample sample = Sample::read(basis, x, {}, options);
  const Vector centre = Moments(sample.x.view()).mean;
  for (Index k = 0; k < sample.x.size(); ++k) sample.x.data()[k] -= centre[k % sample.dim()];
  const auto warning = basis.kernel ? basis.kernel->check_gram_order(4) : std::nullopt;
  NormalMixture measure = normal_base(sample, centre, base, options.input_names);
  Vector weights = Moments(sample.x.view()).scales(options.standardize);
  for (double& weight : weights) weight *= weight;
  const auto count = static_cast<double>(sample.size());

  Candidate chosen{{}, count * options.ridge.value_or(0)};
  Vector validation;
  if (!options.ridge || has_unset_lengthscales(basis, sample.dim())) {
    DensityTuner tuner(basis, sample, weights, options);
    chosen = tuner.run(measure);
    const double baseline = mean_of(tuner.baseline().losses);
    const bool is_free =
        base.mean.values.empty() && base.deviation.values.empty() && !options.ridge;
    if (const auto mixture = is_free ? tuner.better_base(chosen) : std::nullopt) {
      measure = *mixture;
      chosen = tuner.run(measure);
    }
    validation = {mean_of(chosen.losses), baseline};
  }
  const FeatureMap<double> phi =
      map_of(with_lengthscales(basis, chosen.lengthscales), sample.dim(), options);
  Algebra& algebra = detail::algebra_of(phi);
  const ScoreEquations equations(phi, {algebra, sample, measure, weights});
  if (!solve_shifted(algebra, equations.matrix, chosen.shift, equations.right)) {
    throw NumericalError("the score-matching system is too ill-conditioned; use a larger ridge");
  }

  detail::ModelData model =
      model_of(phi, centre, equations.right, "density", sample.size(), options);
  model.summary.base_components = measure.size();
  model.base = std::move(measure);
  FitSummary& summary = model.summary;
  summary.lengthscales = chosen.lengthscales;
  summary.ridge = options.ridge.value_or(chosen.shift / count);
  summary.validation_points = detail::length(chosen.losses);
  summary.validation_losses = std::move(validation);
  if (warning) summary.warnings.push_back(*warning);
  warn_of_discrete_inputs(sample, summary);
  return {basis.context, std::move(model)};
}

}  // namespace drff
