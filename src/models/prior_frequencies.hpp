#pragma once

#include "drff/feature_map.hpp"

namespace drff::detail {

/// Features for drawing an exact model's prior.
///
/// What precise observations leave uncertain comes from the far tail of the spectrum, which no
/// plain draw of a few thousand frequencies reaches. So half of them are drawn there, with
/// importance weights, wherever a factor of the kernel is a mixture of normal distributions.
FeatureMap<double> prior_features(const Context& context, const Kernel& kernel,
                                  const MapOptions& options);

}  // namespace drff::detail
