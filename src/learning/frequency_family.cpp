#include "learning/frequency_family.hpp"

#include <cmath>

#include "kernels/kernel_spec.hpp"

namespace drff::detail {
namespace {

/// A lengthscale at which typical points are about one apart.
std::vector<double> unit_lengthscales(const Dataset& data) {
  std::vector<double> unit = data.spread;
  for (double& lengthscale : unit) lengthscale *= std::sqrt(static_cast<double>(unit.size()));
  return unit;
}

}  // namespace

// Halving a lengthscale doubles just the part of a frequency that depends on it.
FrequencyFamily draw_family(const Context& context, const Kernel& kernel, const Dataset& data,
                            const FitOptions& fit) {
  const MapOptions options{length(data.spread), std::min(fit.frequencies, fit.tuning_frequencies),
                           fit.seed, MapKind::kPair, fit.sampler};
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

}  // namespace drff::detail
