// Frequencies for drawing functions from a prior. What matters of such a function often comes from
// a part of the spectrum that a plain draw of a few thousand frequencies hardly reaches. So they
// are drawn there, in strata and with importance weights, wherever a factor of the kernel is a
// mixture of normal distributions.
#pragma once

#include "drff/feature_map.hpp"

namespace drff::detail {

/// For an exact model. What precise observations leave uncertain comes from the far tail, which so
/// gets half of the frequencies.
FeatureMap<double> prior_features(const Context& context, const Kernel& kernel,
                                  const MapOptions& options);

struct WeightedFrequencies {
  Matrix<double> frequencies;
  std::vector<double> weights;
};

/// For a field's derivatives of this order, and of the next where those exist: they follow the
/// spectrum times |w|^(2 order).
WeightedFrequencies field_frequencies(const Context& context, const Kernel& kernel,
                                      const MapOptions& options, int order);

}  // namespace drff::detail
