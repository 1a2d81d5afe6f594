#pragma once

#include "drff/feature_map.hpp"

namespace drff::detail {

/// Features for drawing an exact model's prior.
///
/// What precise observations leave uncertain comes from the far tail of the spectrum, which no
/// plain draw of a few thousand frequencies reaches. So a radial kernel gets half of them there,
/// with importance weights, and so does each radial term of a sum. Other kernels get plain draws.
FeatureMap<double> prior_features(const Context& context, const Kernel& kernel,
                                  const MapOptions& options);

}  // namespace drff::detail
