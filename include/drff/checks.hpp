// Warnings about results that are computed correctly, but are unlikely to be what was wanted.
#pragma once

#include <optional>
#include <string>

#include "drff/export.hpp"
#include "drff/feature_map.hpp"

namespace drff {

/// Warns if a map with these options draws too few frequencies for a term of a sum of kernels that
/// matters to one of the operators.
DRFF_API std::optional<std::string> check_terms(const Kernel& kernel, const MapOptions& options,
                                                const OperatorSet& operators);

/// Warns if a map is a grid whose grid_error() is above 5%.
DRFF_API std::optional<std::string> check_grid(const FeatureMap<float>& phi);
DRFF_API std::optional<std::string> check_grid(const FeatureMap<double>& phi);

/// Warns if the kernel's matrix on 16 points or more is all but the identity, or all but a
/// constant. `x` is on the host. It may be a sample of a larger number of `points`.
DRFF_API std::optional<std::string> check_lengthscale(const Kernel& kernel, InputView x,
                                                      Index points = 0);

}  // namespace drff
