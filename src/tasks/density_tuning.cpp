#include "tasks/density_tuning.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "tasks/mass_check.hpp"
#include "tasks/modes.hpp"
#include "tasks/score_matching.hpp"

namespace drff::tasks {
namespace {

using detail::length;

struct Candidate {
  Vector lengthscales;  ///< empty if none is learned
  double shift = 1;     ///< n times the ridge
  Vector losses{};      ///< of each point while it was held out; empty if the solve failed
  double gain = 0;      ///< as in MassCheck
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
  }

  /// Features resolve separate modes poorly, since they must undo all of a broad base. So a mixture
  /// is offered as the base, and each fold judges it as fitted to the others.
  [[nodiscard]] bool is_better_base(const NormalMixture& mixture,
                                    const Candidate& incumbent) const {
    Candidate alone;
    for (const int k : filled_) {
      const NormalMixture blind =
          refit_mixture(mixture, used_.where([&](Index i) { return fold_of(i) != k; }));
      const Vector losses = ScorePoints(algebra_, fold(k), blind, weights_).base_losses();
      alone.losses.insert(alone.losses.end(), losses.begin(), losses.end());
    }
    return sure_gain(alone, incumbent, margin()) > 0;
  }

  [[nodiscard]] Candidate base_alone(const NormalMixture& base) const {
    Candidate alone;
    for (const int k : filled_) {
      const Vector losses = ScorePoints(algebra_, fold(k), base, weights_).base_losses();
      alone.losses.insert(alone.losses.end(), losses.begin(), losses.end());
    }
    return alone;
  }

  /// The loss is noisy, most of all for a rough fit. So the search starts from the base measure,
  /// goes from smooth fits to rough ones, and moves only for a gain that stands out from that
  /// noise.
  Candidate run(const NormalMixture& base, const Vector& deviation) {
    unit_ = has_unset_lengthscales(basis_, used_.dim()) ? deviation : Vector();
    for (double& lengthscale : unit_)
      lengthscale = lengthscale > 0 ? lengthscale * std::sqrt(static_cast<double>(used_.dim())) : 1;
    folds_.clear();
    for (const int k : filled_) folds_.emplace_back(algebra_, fold(k), base, weights_);
    masses_.emplace(algebra_, used_, base);
    best_gain_ = 0;
    best_ = base_alone(base);
    best_.lengthscales = unit_;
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

  [[nodiscard]] const Sample& used() const { return used_; }

 private:
  static constexpr int kFolds = 5;

  /// In standard errors. On few points, the best of many candidates would pass a small one by
  /// chance.
  [[nodiscard]] double margin() const {
    return std::min(0.5 + 100 / static_cast<double>(used_.size()), 3.0);
  }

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
      if (!(sure_gain(candidate, best_, margin()) > 0) ||
          !(candidate.gain >= best_gain_ - MassCheck::kTolerance))
        continue;
      best_gain_ = std::max(best_gain_, candidate.gain);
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
      const std::vector<bool> solved =
          solve_each_shifted(algebra_, parts[k].matrix, shifts, thetas);
      for (Index s = 0; s < thetas.cols; ++s) {
        if (!solved[s]) failed.insert(s);
      }
      if (k == 0 && masses_ && !options_.ridge) {
        const Vector gains = masses_->gains(phi, thetas);
        for (Index s = 0; s < thetas.cols; ++s) candidates[s].gain = gains[s];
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
  std::optional<MassCheck> masses_;
  double best_gain_ = 0;  ///< of the candidates that were taken
  Candidate best_;
  Index steps_ = 0;
};

}  // namespace

DensityChoice tune_density(const Basis& basis, const Sample& z, NormalMixture base, bool is_free,
                           const Vector& weights, const FitOptions& options) {
  DensityTuner tuner(basis, z, weights, options);
  const std::optional<NormalMixture> mixture = best_mixture(tuner.used());
  const Modes modes(mixture.value_or(base), tuner.used());
  const bool are_separate = modes.shares.size() > 1;
  const double baseline = mean_of(tuner.base_alone(base).losses);
  Candidate chosen;
  if (!is_free || !are_separate) chosen = tuner.run(base, Moments(z.x.view()).scales());
  if (is_free && mixture && (are_separate || tuner.is_better_base(*mixture, chosen))) {
    base = *mixture;
    chosen = tuner.run(base, modes.deviation);
  }
  return {std::move(base),
          chosen.lengthscales,
          options.ridge.value_or(chosen.shift / static_cast<double>(z.size())),
          length(chosen.losses),
          {mean_of(chosen.losses), baseline},
          are_separate,
          chosen.gain};
}

}  // namespace drff::tasks
