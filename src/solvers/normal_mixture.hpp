// The base measure of a density: a mixture of normal laws, on the host.
#pragma once

#include <vector>

#include "drff/operators.hpp"

namespace drff::solvers {

/// q(z) = sum_k exp(log_heights[k] - (z - mean_k)' P_k (z - mean_k) / 2)
struct NormalMixture {
  Index dim = 0;
  std::vector<double> log_heights;  ///< (K)
  std::vector<double> means;        ///< (K, d)
  std::vector<double> precisions;   ///< (K, d, d)

  [[nodiscard]] Index size() const { return static_cast<Index>(log_heights.size()); }

  /// Returns ln q(z). Writes each component's share of q, (K), and its own score, (K, d).
  double weigh(const double* z, double* shares, double* scores) const;
  /// out(i, a) += (L_a ln q)(z_i), for dense points.
  void add_logarithm(MatrixView<const double> z, const OperatorSet& operators,
                     MatrixView<double> out) const;
};

}  // namespace drff::solvers
