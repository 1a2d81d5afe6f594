// A scan over lengthscales and one noise ratio finds the valley, and BFGS follows it: first
// on a rough version of the likelihood, and then on the real one.
#include "tuning/feature_search.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "priors/slopes.hpp"
#include "solvers/bfgs.hpp"

namespace drff::detail {
namespace {

/// The noise may be up to the inverse root of this times the prior's deviation.
constexpr double kLeastSignal = 1e-6;
/// A log lengthscale has a normal prior this wide around its unit. Few data then leave it sensible.
constexpr double kPriorWidth = 3;
constexpr double kFarthestLengthscale = 18;

/// The variables are the logarithms of: each lengthscale over its unit, each precision that is
/// learned, and the variance if noise levels are given and it is not.
class Tuner {
 public:
  Tuner(MarginalLikelihood& likelihood, const Dataset& data, const FitOptions& options,
        const Vector& guess)
      : likelihood_(likelihood),
        data_(data),
        options_(options),
        guess_(guess),
        scales_(length(likelihood.unit())),
        counts_(count_by_series(data.tuning, length(data.series))),
        ignored_(find_vanishing(data)) {
    bool has_given_noise = false;
    for (Index s = 0; s < length(data.series); ++s) {
      if (ignored_[s]) counts_[s] = 0;
      observations_ += counts_[s] * static_cast<double>(data.mean.size());
      has_given_noise = has_given_noise || data.series[s].noise;
      if (!options.ridge && !data.series[s].noise && counts_[s] > 0) learned_.push_back(s);
    }
    learns_variance_ = has_given_noise && !options.amplitude;
  }

  Hyperparameters run() {
    Vector x(scales_ + learned_.size() + (learns_variance_ ? 1 : 0));
    if (x.empty() || observations_ == 0) return finish(x);
    likelihood_.set_rough(true);
    const Vector ratios{1e-4, 1e-2, 0.3};
    Bfgs bfgs(curvatures());
    x = descend(bfgs, scan(grid(), ratios, {}), 100);
    // A guess may have switched off an input that matters, from where no gradient leads back. So it
    // gets a descent of its own.
    if (scales_ > 0 && length(guess_) == scales_) {
      const double before = value_at(x);
      Bfgs other(curvatures());
      const Vector found = descend(other, scan(guesses(), ratios, {}), 100);
      if (value_at(found) < before) std::tie(x, bfgs) = std::tie(found, other);
    }
    const bool grows = likelihood_.set_rough(false);
    // The rough likelihood may have taken fine structure for noise.
    if (grows && sees_little(x)) x = scan(grid(), {0.1}, x);
    return finish(descend(bfgs, x, 30));
  }

 private:
  [[nodiscard]] Hyperparameters decode(const Vector& x) const {
    Hyperparameters chosen{likelihood_.unit(), Vector(data_.series.size(), 1), {}};
    for (Index c = 0; c < scales_; ++c) chosen.lengthscales[c] *= std::exp(x[c]);
    if (options_.amplitude) chosen.variance = std::pow(*options_.amplitude / data_.scale, 2);
    if (learns_variance_) chosen.variance = std::exp(x.back());
    for (Index s = 0; s < length(data_.series); ++s) {
      const Series& series = data_.series[s];
      if (options_.ridge) {
        chosen.precisions[s] = ridge_precision(series, data_, options_);
      } else if (series.noise) {
        chosen.precisions[s] = std::min(
            chosen.variance.value_or(1) / std::pow(*series.noise / data_.scale, 2), limits_[s]);
      }
    }
    for (Index k = 0; k < length(learned_); ++k)
      chosen.precisions[learned_[k]] = std::exp(x[scales_ + k]);
    return chosen;
  }

  /// A series that tuning did not see gets the others' typical ratio of prior to noise.
  Hyperparameters finish(const Vector& x) {
    limits_ = likelihood_.precision_limits(x);
    Hyperparameters chosen = decode(x);
    const Vector variances = likelihood_.prior_variances(x);
    double log_ratio = 0;
    for (Index s = 0; s < length(counts_); ++s) {
      if (counts_[s] > 0) log_ratio += counts_[s] * std::log(chosen.precisions[s] * variances[s]);
    }
    log_ratio /= std::max(std::accumulate(counts_.begin(), counts_.end(), 0.0), 1.0);
    for (Index s = 0; s < length(counts_) && !options_.ridge; ++s) {
      if (counts_[s] == 0 && !data_.series[s].noise)
        chosen.precisions[s] = std::exp(log_ratio) / variances[s];
    }
    return chosen;
  }

  std::optional<Slope> evaluate(const Vector& x, bool with_gradient) {
    Hyperparameters trial = decode(x);
    for (Index s = 0; s < length(counts_); ++s) {
      if (ignored_[s]) trial.precisions[s] = 0;
    }
    const auto found = likelihood_.evaluate(x, trial.precisions, trial.variance, with_gradient);
    if (!found) return std::nullopt;
    if (options_.progress)
      options_.progress({"tuning", ++evaluations_, 0, found->value / observations_});
    Slope slope{found->value, Vector(x.size())};
    for (Index c = 0; c < scales_; ++c) {
      slope.value += x[c] * x[c] / (2 * kPriorWidth * kPriorWidth);
      slope.gradient[c] = x[c] / (kPriorWidth * kPriorWidth);
    }
    if (!with_gradient) return slope;
    for (Index c = 0; c < scales_; ++c) slope.gradient[c] += found->by_lengthscale[c];
    for (Index k = 0; k < length(learned_); ++k)
      slope.gradient[scales_ + k] = found->by_precision[learned_[k]];
    if (learns_variance_) slope.gradient.back() = found->by_variance;
    for (Index s = 0; learns_variance_ && s < length(data_.series); ++s) {
      if (data_.series[s].noise && trial.precisions[s] < limits_[s])
        slope.gradient.back() += found->by_precision[s];
    }
    return slope;
  }

  /// The variance at which the prior is as large as the observations.
  [[nodiscard]] double matching_variance(const Vector& variances) const {
    double sum = 0;
    for (Index s = 0; s < length(data_.series); ++s) {
      const Vector& squares = data_.series[s].mean_squares;
      sum += counts_[s] * std::accumulate(squares.begin(), squares.end(), 0.0) / variances[s];
    }
    return sum > 0 ? sum / observations_ : 1;
  }

  /// Log lengthscales: all the same, or in the proportions of the slopes.
  [[nodiscard]] std::vector<Vector> grid() const {
    if (scales_ == 0) return {Vector()};
    std::vector<Vector> shapes{Vector(scales_), log_flatness(data_)};
    if (std::ranges::max(shapes[1]) < 1) shapes.pop_back();
    std::vector<Vector> points;
    for (const Vector& shape : shapes) {
      for (int halvings = -1; halvings <= 6; ++halvings) {
        for (double& log : points.emplace_back(shape)) log -= halvings * std::numbers::ln2;
      }
    }
    return points;
  }

  /// The guess, and a half and a quarter of it.
  [[nodiscard]] std::vector<Vector> guesses() const {
    std::vector<Vector> points;
    for (int halvings = 0; halvings <= 2; ++halvings) {
      Vector& logs = points.emplace_back(scales_);
      for (Index c = 0; c < scales_; ++c)
        logs[c] = std::log(guess_[c] / likelihood_.unit()[c]) - halvings * std::numbers::ln2;
    }
    return points;
  }

  double value_at(const Vector& x) {
    const std::optional<Slope> slope = evaluate(x, false);
    return slope ? slope->value : HUGE_VAL;
  }

  /// The best of `incumbent`, if any, and these log lengthscales at these ratios of noise to prior.
  Vector scan(const std::vector<Vector>& points, const Vector& ratios, const Vector& incumbent) {
    Vector best = incumbent;
    double least = incumbent.empty() ? HUGE_VAL : value_at(incumbent);
    for (Vector x : points) {
      const Vector variances = likelihood_.prior_variances(x);
      limits_ = likelihood_.precision_limits(x);
      for (const double ratio : learned_.empty() ? Vector{1} : ratios) {
        x.resize(scales_);
        for (const Index s : learned_)
          x.push_back(std::log(std::min(1 / (ratio * ratio * variances[s]), limits_[s])));
        if (learns_variance_) x.push_back(std::log(matching_variance(variances)));
        if (const double found = value_at(x); found < least || best.empty()) {
          least = found;
          best = x;
        }
      }
    }
    return best;
  }

  /// Whether the noise is within a factor of 10 of the prior in every series.
  [[nodiscard]] bool sees_little(const Vector& x) const {
    const Vector variances = likelihood_.prior_variances(x);
    const Vector precisions = decode(x).precisions;
    for (Index s = 0; s < length(counts_); ++s) {
      if (counts_[s] > 0 && variances[s] * precisions[s] > 100) return false;
    }
    return scales_ > 0;
  }

  /// Rough values of the Fisher information.
  [[nodiscard]] Vector curvatures() const {
    const auto outputs = static_cast<double>(data_.mean.size());
    const double fitted = std::min(observations_, outputs * likelihood_.capacity());
    Vector guess(scales_, 1 + fitted / static_cast<double>(std::max<Index>(scales_, 1)));
    for (const Index s : learned_) guess.push_back(1 + outputs * counts_[s] / 4);
    if (learns_variance_) guess.push_back(1 + fitted / 4);
    return guess;
  }

  Vector descend(Bfgs& bfgs, const Vector& x, int most_evaluations) {
    const Vector variances = likelihood_.prior_variances(x);
    limits_ = likelihood_.precision_limits(x);
    Bfgs::Limits box{Vector(scales_, -kFarthestLengthscale), Vector(scales_, kFarthestLengthscale),
                     std::max(0.1, 1e-3 * observations_), most_evaluations};
    for (const Index s : learned_) {
      box.lower.push_back(std::log(kLeastSignal / variances[s]));
      box.upper.push_back(std::log(limits_[s]));
    }
    box.lower.resize(x.size(), -HUGE_VAL);
    box.upper.resize(x.size(), HUGE_VAL);
    return bfgs.run([&](const Vector& trial) { return evaluate(trial, true); }, x, box);
  }

  MarginalLikelihood& likelihood_;
  const Dataset& data_;
  const FitOptions& options_;
  const Vector& guess_;
  Index scales_;  ///< lengthscales to learn
  Vector counts_;
  std::vector<bool> ignored_;
  double observations_ = 0;
  std::vector<Index> learned_;  ///< the series whose noise is learned
  bool learns_variance_ = false;
  Vector limits_;  ///< of the precisions, near the current lengthscales
  Index evaluations_ = 0;
};

}  // namespace

bool has_unset_levels(const std::vector<Series>& series, const FitOptions& options) {
  const auto is_given = [](const Series& one) { return one.noise.has_value(); };
  return !options.ridge && !(options.amplitude && std::ranges::all_of(series, is_given));
}

bool has_only_learned_noise(const Statistics& data, const FitOptions& options) {
  return !options.ridge && !options.amplitude &&
         std::ranges::none_of(data.series, [](const Series& one) { return one.noise.has_value(); });
}

Hyperparameters tune(MarginalLikelihood& likelihood, const Dataset& data, const FitOptions& options,
                     const Vector& guess) {
  return Tuner(likelihood, data, options, guess).run();
}

}  // namespace drff::detail
