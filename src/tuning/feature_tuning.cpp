#include "tuning/feature_tuning.hpp"

#include "kernels/kernel_spec.hpp"
#include "solvers/least_squares.hpp"
#include "team/collectives.hpp"
#include "tuning/feature_likelihood.hpp"
#include "tuning/search.hpp"

namespace drff::detail {
namespace {

/// Rounding perturbs A by a few hundredths of its least eigenvalue, 1, when its trace is 3e14.
double feature_floor(const Statistics& data) {
  return static_cast<double>(data.observations) / 3e14;
}

Vector usable_variances(const FeatureMap<double>& phi, const Dataset& split) {
  Vector variances = prior_variances(phi, split.examples, length(split.observed.data.series));
  std::ranges::replace(variances, 0.0, 1.0);
  return variances;
}

/// Its frequencies are w = fixed + free unit / l. The first level has a quarter of them, where a
/// step costs a thirtieth.
class FeatureObjective final : public Objective {
 public:
  // Halving a lengthscale doubles just the part of a frequency that depends on it.
  FeatureObjective(const Basis& basis, const Prior& prior, const Dataset& split, Index frequencies)
      : prior_(prior),
        split_(split),
        at_unit_(basis.map ? thinned(*basis.map, frequencies)
                           : draw(basis.context, frequencies, 1)),
        priors_(usable_variances(at_unit_, split)) {
    if (prior.unit.empty()) return;
    free_ = Matrix<double>::copy_of(draw(basis.context, frequencies, 0.5).frequencies());
    for (Index k = 0; k < free_.size(); ++k) free_.data()[k] -= at_unit_.frequencies().data[k];
  }

  [[nodiscard]] Index levels() const override {
    return std::ranges::max(counts()) == 0 ? 0 : (at_unit_.frequency_count() > 64 ? 2 : 1);
  }

  Level enter(Index number) override {
    count_ = at_unit_.frequency_count();
    if (number + 1 < levels()) count_ = std::max<Index>(count_ / 4, 64);
    return {number, counts(), split_.tuning_sites, feature_floor(prior_.data),
            static_cast<double>(2 * count_)};
  }

  /// Of a trial, whose noise it raises to the floor.
  [[nodiscard]] Vector precisions(Hyperparameters& trial) const {
    const double floor = prior_.options.ridge ? 0 : feature_floor(prior_.data);
    Vector found;
    for (Index s = 0; s < length(priors_); ++s) {
      const std::optional<Operator>& op = prior_.data.series[s].op;
      double prior = priors_[s];
      if (op && !prior_.unit.empty())
        prior *= std::pow(unit_factor(*op, prior_.unit) / unit_factor(*op, trial.lengthscales), 2);
      if (trial.absolute[s] > 0 && trial.absolute[s] < floor * prior)
        std::tie(trial.absolute[s], trial.relative[s]) = std::pair(0.0, floor);
      found.push_back(1 / (trial.absolute[s] + trial.relative[s] * prior));
    }
    return found;
  }

  [[nodiscard]] std::optional<Loss> evaluate(Hyperparameters& trial,
                                             const KernelAt& moved) const override {
    const Index dim = prior_.lengthscale_count();
    const auto moving = [&](Index k) {
      return free_.data()[k] * prior_.unit[k % dim] / trial.lengthscales[k % dim];
    };
    Vector w(count_ * dim);
    for (Index k = 0; k < length(w); ++k)
      w[k] = (at_unit_.frequencies().data[k] - free_.data()[k]) + moving(k);
    const auto weights = at_unit_.weights().first(at_unit_.weights().empty() ? 0 : count_);
    const FeatureMap<double> phi =
        dim == 0 ? leading_frequencies(at_unit_, count_, 1)
                 : FeatureMap<double>(at_unit_.context(), ConstView(w.data(), count_, dim),
                                      TableOptions{.weights = weights});
    Vector used = precisions(trial);
    for (Index s = 0; s < length(used); ++s) used[s] *= prior_.slopes.explained[s] ? 0 : 1;
    const auto variance =
        trial.variances.empty() ? std::nullopt : std::optional(trial.variances[0]);
    const auto found = likelihood(phi, split_.tuning, used, variance, moved != nullptr);
    if (!found) return std::nullopt;
    trial.variances = found->variances;
    Loss loss{found->value, Vector(dim), found->by_precision, found->by_variance};
    for (Index k = 0; moved && dim > 0 && k < length(w); ++k) {
      if (w[k] != 0)
        loss.by_lengthscale[k % dim] -= found->by_frequency.data()[k] * moving(k) / w[k];
    }
    for (Index s = 0; moved && dim > 0 && s < length(used); ++s) {
      if (trial.absolute[s] == 0) add_through_noise(s, trial.lengthscales, loss);
    }
    return loss;
  }

 private:
  [[nodiscard]] FeatureMap<double> draw(const Context& context, Index count, double scale) const {
    const Sampler sampler = prior_.options.sampler;
    Vector lengthscales = prior_.unit;
    for (double& lengthscale : lengthscales) lengthscale *= scale;
    const Kernel& kernel = prior_.kernels[0];
    return {
        context,
        lengthscales.empty() ? kernel : with_lengthscales(kernel, lengthscales).value_or(kernel),
        {length(prior_.data.spread), count, prior_.options.seed, MapKind::kPair,
         sampler == Sampler::kGrid ? Sampler::kBest : sampler}};
  }

  [[nodiscard]] Vector counts() const {
    Vector all = count_by_series(split_.tuning, length(priors_));
    for (Index s = 0; s < length(all); ++s) all[s] *= prior_.slopes.explained[s] ? 0 : 1;
    return all;
  }

  /// A relative noise follows its operator's size, which falls as the lengthscales grow.
  void add_through_noise(Index s, const Vector& lengthscales, Loss& loss) const {
    const std::optional<Operator>& op = prior_.data.series[s].op;
    if (!op) return;
    for (const auto& [coefficient, axes] : op->terms()) {
      double share = coefficient * unit_factor(*op, lengthscales);
      for (const int axis : axes) share /= lengthscales[axis];
      for (const int axis : axes)
        loss.by_lengthscale[axis] += 2 * share * share * loss.by_precision[s];
    }
  }

  const Prior& prior_;
  const Dataset& split_;
  FeatureMap<double> at_unit_;
  Vector priors_;        ///< of each series, there
  Matrix<double> free_;  ///< (m, d); empty if no lengthscale is learned
  Index count_ = 0;      ///< frequencies in use
};

}  // namespace

FeatureTuning tune_features(const Basis& basis, const Dataset& split, Index frequencies,
                            const Vector& guess) {
  const Stage stage(basis.context, "tuning");
  const Observed& observed = split.observed;
  const Kernel kernel =
      basis.map ? gaussian({.lengthscale = 1}) : basis.kernel.value_or(gaussian());
  const Prior prior(observed, {kernel}, {}, {observed.data, {}, {}});
  FeatureObjective objective(basis, prior, split, frequencies);
  // A guess may have switched off an input that matters, from where no gradient leads back. So it
  // gets a descent of its own.
  const auto from_guess = [&](const Objective::Level& level, const Tuned&) {
    Proposal proposal;
    for (int k = 0; k < 6 && level.number == 0 && !guess.empty() && !prior.unit.empty(); ++k) {
      Vector logs;
      for (Index c = 0; c < length(guess); ++c)
        logs.push_back(std::log(std::ldexp(guess[c], -k / 2) / prior.unit[c]));
      proposal.starts.push_back(prior.start(logs, std::log(k % 2 == 0 ? 1e-4 : 3e-2)));
    }
    return proposal;
  };
  const Tuned found = tune_on_first_rank(observed.options.team,
                                         [&] { return search(prior, objective, {from_guess}); });
  Hyperparameters chosen = prior.decode(found, found.x, feature_floor(observed.data));
  FeatureTuning tuning{chosen.lengthscales, objective.precisions(chosen), {}};
  take_first(observed.options.team, tuning.precisions);
  if (!chosen.variances.empty()) tuning.variance = chosen.variances[0];
  return tuning;
}

FeatureMap<double> thinned(const FeatureMap<double>& phi, Index most) {
  const Index step = ceil_div(phi.frequency_count(), most);
  if (step == 1) return phi;
  const Index count = phi.frequency_count() / step;
  std::vector<double> weights;
  for (Index j = 0; j < count && !phi.weights().empty(); ++j)
    weights.push_back(phi.weights()[j * step]);
  return {phi.context(), InputView(phi.frequencies()).slice_rows(0, count, step),
          TableOptions{.weights = weights}};
}

Vector precision_limits(const FeatureMap<double>& phi, const Dataset& split) {
  Vector limits = usable_variances(phi, split);
  for (double& limit : limits) limit = 1 / (feature_floor(split.observed.data) * limit);
  return limits;
}

}  // namespace drff::detail
