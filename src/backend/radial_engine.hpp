// The fused kernels of exact fits, for values and gradients of a radial kernel with a closed form.
// Everything is in the back end's memory, with adjacent columns.
#pragma once

#include "backend/algebra.hpp"
#include "kernels/radial_blocks.hpp"
#include "kernels/radial_terms.hpp"

namespace drff::detail {

/// A matrix of blocks, one for each pair of points. A side has 1 operator, the value, or d + 1: the
/// value and the gradient.
template <class Function>
struct BlockMatrix {
  Function kernel;
  ConstView x;
  ConstView y;
  View blocks;     ///< (n P, n' Q)
  bool symmetric;  ///< the sides are the same, and blocks above the diagonal are not touched

  [[nodiscard]] DRFF_HOST_DEVICE Index p() const { return blocks.rows / x.rows; }
  [[nodiscard]] DRFF_HOST_DEVICE Index q() const { return blocks.cols / y.rows; }
};

using RadialMatrix = BlockMatrix<RadialKernel>;
/// Its points are projected, as in radial_terms.hpp.
using SumMatrix = BlockMatrix<RadialSum>;

/// The centres of an expansion are padded to a multiple of this, with zero coefficients.
inline constexpr Index kCentrePadding = 8;

/// out(i P + a, r) = sum_j sum_b block(z_i, y_j)(first + a, b) coefficients(r Q + b, j)
template <class T>
struct BasicRadialExpansion {
  BasicRadialKernel<T> kernel;
  MatrixView<const T> z;
  MatrixView<const T> centres;       ///< (d, n'): y, transposed
  MatrixView<const T> coefficients;  ///< (R Q, n')
  Index first;                       ///< 1 for the gradient alone
  View out;

  [[nodiscard]] DRFF_HOST_DEVICE Index p() const { return out.rows / z.rows; }
  [[nodiscard]] DRFF_HOST_DEVICE Index q() const { return coefficients.rows / out.cols; }
};

using RadialExpansion = BasicRadialExpansion<double>;

class RadialEngine {
 public:
  virtual ~RadialEngine() = default;

  /// Writes the blocks of the Gram matrix K.
  virtual void gram(const RadialMatrix& job) = 0;
  /// slopes(c, 0) = the derivative of <blocks, K> by ln l_c, in O(d^2) for each pair. Of a
  /// symmetric job the blocks below the diagonal count twice.
  virtual void lengthscale_slopes(const RadialMatrix& job, View slopes) = 0;
  /// The same two for a sum. Its slopes have a row for each entry of the metrics: the sums of
  /// SummandPair::add_slopes, and for each row of B that of -S t_k^2.
  virtual void sum_gram(const SumMatrix& job) = 0;
  virtual void metric_slopes(const SumMatrix& job, View slopes) = 0;
  /// In O(d) for each pair and output. It allocates nothing.
  virtual void evaluate(const RadialExpansion& job) = 0;
};

}  // namespace drff::detail
