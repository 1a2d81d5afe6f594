// The point that a Gram matrix of the pair map subtracts from all others before narrowing them.
//
// The estimate depends only on x - y, so any centre is right, and one amid the points keeps the
// phases small. A median of a few rows is that even beside outliers, which drag a mean away. It is
// also one of the values, so no rounding enters and every back end finds the same one.
#pragma once

#include <algorithm>

#include "base/host_device.hpp"
#include "drff/view.hpp"

namespace drff::detail {

inline constexpr Index kCentreSampleRows = 15;

/// Evenly spaced rows of the points.
inline InputView centre_sample(InputView points) {
  if (points.rows == 0) return points;
  const Index count = std::min(points.rows, kCentreSampleRows);
  const Index step = points.rows / count;
  return points.slice_rows((points.rows - 1 - (count - 1) * step) / 2, count, step);
}

DRFF_HOST_DEVICE double number_at(const void* data, DType dtype, Index at) {
  return dtype == DType::kF32 ? static_cast<const float*>(data)[at]
                              : static_cast<const double*>(data)[at];
}

DRFF_HOST_DEVICE double entry(const InputView& matrix, Index row, Index col) {
  return number_at(matrix.data, matrix.dtype, row * matrix.row_stride + col * matrix.col_stride);
}

/// An entry less its column's centre, narrowed only then. `centre` may be null.
template <Real T>
DRFF_HOST_DEVICE T centred(const InputView& points, const double* centre, Index row, Index col) {
  return static_cast<T>(entry(points, row, col) - (centre == nullptr ? 0.0 : centre[col]));
}

/// The median of the finite values in a column; 0 if there are none.
DRFF_HOST_DEVICE double column_median(const InputView& sample, Index col) {
  for (Index i = 0; i < sample.rows; ++i) {
    const double candidate = entry(sample, i, col);
    Index below = 0;
    Index above = 0;
    for (Index j = 0; j < sample.rows; ++j) {
      below += entry(sample, j, col) < candidate ? 1 : 0;
      above += entry(sample, j, col) > candidate ? 1 : 0;
    }
    const bool finite = candidate * 0 == 0;
    if (finite && 2 * below <= sample.rows && 2 * above <= sample.rows) return candidate;
  }
  return 0;
}

inline void column_medians(InputView sample, double* medians) {
  for (Index c = 0; c < sample.cols; ++c) medians[c] = column_median(sample, c);
}

}  // namespace drff::detail
