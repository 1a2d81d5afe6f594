// The marginal likelihood of observations y = Phi theta + noise, and its gradient.
//
// Output r has theta ~ N(0, a_r I), and noise of variance a_r / W_s in series s. With
// A = I + Phi' W Phi, N observations, and Q_r the least value of ||W^(1/2) (y - Phi theta)||^2 +
// ||theta||^2, its negative logarithm is, up to a constant,
//   (1/2) sum_r [ln det A - sum_s n_s ln W_s + Q_r / a_r + N ln a_r].
#pragma once

#include <optional>
#include <vector>

#include "solvers/design_matrix.hpp"

namespace drff::detail {

struct Likelihood {
  double value = 0;  ///< the negative logarithm
  Vector variances;  ///< each a_r
  // Its derivatives by the logarithms of:
  Matrix<double> by_frequency;       ///< (m, d): each coordinate of each frequency
  std::vector<double> by_precision;  ///< each W_s
  double by_variance = 0;            ///< a
};

/// `variance` is a for every output; without it each a_r takes its best value, Q_r / N. A series of
/// precision 0 is left out. The result is empty if rounding leaves A indefinite.
std::optional<Likelihood> likelihood(const FeatureMap<double>& phi, const ResidentBlocks& blocks,
                                     const std::vector<double>& precisions,
                                     std::optional<double> variance, bool with_gradient);

}  // namespace drff::detail
