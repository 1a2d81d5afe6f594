#pragma once

#include "solvers/design_matrix.hpp"

namespace drff::detail {

/// On the host.
struct ModelGradient {
  Vector by_frequency;    ///< (m, d)
  Vector by_coefficient;  ///< (2m, R)
};

/// Adds the derivatives of <v, Phi theta>, in O(n m (d + P R)). The pair map has no weights,
/// `theta` is on the host, and `v` has a row for each observation of the block.
void add_model_gradient(const FeatureMap<double>& phi, const ResidentBlock& block, ConstView theta,
                        const Array& v, ModelGradient& sums);

}  // namespace drff::detail
