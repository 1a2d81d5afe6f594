#include "models/packed_triangle.hpp"

#include <algorithm>
#include <vector>

namespace drff::detail {
namespace {

/// A triangle goes to and from a back end in bands of this many rows.
Index band_rows(const Algebra& algebra, Index side) {
  return std::min(std::max<Index>(algebra.pass_bytes() / (8 * side), 256), side);
}

}  // namespace

Matrix<double> pack_triangle(Algebra& algebra, ConstView square) {
  Matrix<double> packed(1, square.rows * (square.rows + 1) / 2, "the posterior");
  const Index step = band_rows(algebra, square.rows);
  Matrix<double> band(step, square.cols);
  double* next = packed.data();
  for (Index top = 0; top < square.rows; top += step) {
    const Index rows = std::min(step, square.rows - top);
    algebra.copy(square.block(top, 0, rows, top + rows), band.view().block(0, 0, rows, top + rows));
    for (Index i = 0; i < rows; ++i) next = std::copy_n(&band(i, 0), top + i + 1, next);
  }
  return packed;
}

Array unpack_triangle(Algebra& algebra, const Matrix<double>& packed, Index side) {
  Array square = algebra.allocate(side, side, "the posterior");
  const Index step = band_rows(algebra, side);
  std::vector<double> band(step * side);
  for (Index top = 0; top < side; top += step) {
    const Index rows = std::min(step, side - top);
    for (Index i = top; i < top + rows; ++i)
      std::copy_n(packed.data() + i * (i + 1) / 2, i + 1, &band[(i - top) * side]);
    algebra.copy(ConstView(band.data(), rows, side), square.slice_rows(top, rows));
  }
  return square;
}

}  // namespace drff::detail
