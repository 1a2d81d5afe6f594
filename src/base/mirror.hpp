#pragma once

#include <algorithm>

#include "base/arithmetic.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"

namespace drff::detail {

/// Copies the lower triangle over the upper one, a band of rows at a time.
template <Real T>
void mirror_lower(MatrixView<T> matrix, int threads) {
  constexpr Index kBand = 64;
  const int team = threads_for(static_cast<double>(matrix.rows * matrix.rows), threads);
  parallel_for(ceil_div(matrix.rows, kBand), team, [&](Index band, int) {
    const Index top = band * kBand;
    const Index bottom = std::min(top + kBand, matrix.rows);
    for (Index i = top; i < bottom; ++i) {
      for (Index j = i + 1; j < bottom; ++j) matrix(i, j) = matrix(j, i);
    }
    const Index below = matrix.rows - bottom;
    if (below == 0) return;
    copy_matrix(matrix.block(bottom, top, below, bottom - top).transposed(),
                matrix.block(top, bottom, bottom - top, below));
  });
}

}  // namespace drff::detail
