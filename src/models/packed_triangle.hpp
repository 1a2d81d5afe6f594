// A lower triangle as one row on the host, row after row.
#pragma once

#include "backend/algebra.hpp"
#include "drff/matrix.hpp"

namespace drff::detail {

Matrix<double> pack_triangle(Algebra& algebra, ConstView square);
/// Above the diagonal the result is 0.
Array unpack_triangle(Algebra& algebra, const Matrix<double>& packed, Index side);

}  // namespace drff::detail
