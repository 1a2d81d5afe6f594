// Warnings about results that are computed correctly, but are unlikely to be what was wanted.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drff/export.hpp"
#include "drff/feature_map.hpp"

namespace drff {

/// Every warning about a Gram matrix or a product K v with these operators: of blocks with infinite
/// variance, a term of a sum with too few frequencies, an order that few frequencies carry, a grid
/// that is too coarse for them, and blocks that underflow. It throws if a block has no mean.
template <Real T>
DRFF_API std::vector<std::string> check_gram(const FeatureMap<T>& phi,
                                             const OperatorSet& x_operators,
                                             const OperatorSet& y_operators);

/// Those that concern features, and the products with them.
template <Real T>
DRFF_API std::vector<std::string> check_features(const FeatureMap<T>& phi,
                                                 const OperatorSet& operators);

/// Those that concern an exact Gram matrix or product in this precision: of blocks that underflow,
/// and of orders so high that the formulas lose digits.
DRFF_API std::vector<std::string> check_exact_gram(const Kernel& kernel,
                                                   const OperatorSet& x_operators,
                                                   const OperatorSet& y_operators,
                                                   DType dtype = DType::kF64);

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
