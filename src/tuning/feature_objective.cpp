#include "tuning/feature_objective.hpp"

#include <cmath>

#include "kernels/kernel_spec.hpp"
#include "priors/slopes.hpp"
#include "solvers/least_squares.hpp"
#include "tuning/feature_likelihood.hpp"

namespace drff::detail {
namespace {

/// Rounding perturbs A by a few hundredths of its least eigenvalue, 1, when its trace is this.
constexpr double kLargestTrace = 3e14;

Vector usable_variances(const FeatureMap<double>& phi, const Dataset& data) {
  Vector variances = prior_variances(phi, data.examples, length(data.series));
  std::replace(variances.begin(), variances.end(), 0.0, 1.0);
  return variances;
}

}  // namespace

// Halving a lengthscale doubles just the part of a frequency that depends on it.
FrequencyFamily draw_family(const Context& context, const Kernel& kernel, const Dataset& data,
                            const FitOptions& fit) {
  const MapOptions options{length(data.spread), std::min(fit.frequencies, fit.tuning_frequencies),
                           fit.seed, MapKind::kPair,
                           fit.sampler == Sampler::kGrid ? Sampler::kBest : fit.sampler};
  const std::vector<double> unit = unit_lengthscales(data);
  const std::optional<Kernel> at_unit = with_lengthscales(kernel, unit);
  FrequencyFamily family{{context, at_unit.value_or(kernel), options}};
  if (!at_unit) return family;
  std::vector<double> halves = unit;
  for (double& lengthscale : halves) lengthscale /= 2;
  const FeatureMap<double> doubled(context, with_lengthscales(kernel, halves).value_or(kernel),
                                   options);
  family.unit = unit;
  family.free = Matrix<double>::copy_of(doubled.frequencies());
  for (Index k = 0; k < family.free.size(); ++k)
    family.free.data()[k] -= family.at_unit.frequencies().data[k];
  return family;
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

Vector precision_limits(const FeatureMap<double>& phi, const Dataset& data) {
  Vector limits = usable_variances(phi, data);
  for (double& limit : limits)
    limit = kLargestTrace / (static_cast<double>(data.observations) * limit);
  return limits;
}

bool FeatureLikelihood::set_rough(bool rough) {
  const Index most = family_.at_unit.frequency_count();
  const Index wanted = rough ? std::max(most / 4, std::min<Index>(most, 64)) : most;
  return std::exchange(count_, wanted) != wanted;
}

FeatureMap<double> FeatureLikelihood::map_at(const Vector& scales) const {
  const Index dim = length(family_.unit);
  const FeatureMap<double>& phi = family_.at_unit;
  if (dim == 0) return leading_frequencies(phi, count_, 1);
  Matrix<double> w(count_, dim);
  for (Index k = 0; k < w.size(); ++k) {
    const double free = family_.free.data()[k];
    w.data()[k] = (phi.frequencies().data[k] - free) + free * std::exp(-scales[k % dim]);
  }
  return {phi.context(), w,
          TableOptions{.weights = phi.weights().first(phi.weights().empty() ? 0 : count_)}};
}

Vector FeatureLikelihood::prior_variances(const Vector& scales) const {
  return usable_variances(map_at(scales), data_);
}

Vector FeatureLikelihood::precision_limits(const Vector& scales) const {
  return detail::precision_limits(map_at(scales), data_);
}

std::optional<Loss> FeatureLikelihood::evaluate(const Vector& scales, const Vector& precisions,
                                                std::optional<double> variance,
                                                bool with_gradient) const {
  const FeatureMap<double> phi = map_at(scales);
  const auto found = likelihood(phi, data_.tuning, precisions, variance, with_gradient);
  if (!found) return std::nullopt;
  const Index dim = length(family_.unit);
  Loss loss{found->value, Vector(dim), found->by_precision, found->by_variance};
  for (Index k = 0; with_gradient && k < count_ * dim; ++k) {
    const double w = phi.frequencies().data[k];
    if (w == 0) continue;
    const double moving = family_.free.data()[k] * std::exp(-scales[k % dim]);
    loss.by_lengthscale[k % dim] -= found->by_frequency.data()[k] * moving / w;
  }
  return loss;
}

}  // namespace drff::detail
