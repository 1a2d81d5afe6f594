#include "observations/input_shape.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/arithmetic.hpp"

namespace drff::detail {

InputShape::InputShape(ConstView column) {
  constexpr Index kMostClosed = 12;
  if (column.rows == 0) return;
  Vector sorted(column.rows);
  for (Index i = 0; i < column.rows; ++i) sorted[i] = column(i, 0);
  std::ranges::sort(sorted);
  median = sorted[column.rows / 2];
  const double low = sorted[column.rows / 10];
  const double high = sorted[column.rows - 1 - column.rows / 10];
  if (low > 0 && 5 * (median - low) < high - median) decades = std::log10(high) - std::log10(low);

  Vector gaps;
  for (Index i = 1; i < column.rows; ++i) {
    if (sorted[i] > sorted[i - 1]) gaps.push_back(sorted[i] - sorted[i - 1]);
  }
  distinct = length(gaps) + 1;
  const Index closed = std::min(length(gaps) / 8, kMostClosed);
  if (closed == 0) return;
  std::ranges::sort(gaps);
  const double width = std::accumulate(gaps.begin(), gaps.end() - closed, 0.0);
  local_spread =
      (width + static_cast<double>(closed) * gaps[length(gaps) - closed - 1]) / std::sqrt(12.0);
}

// Times and coordinates may vary in their seventh digit alone, but then take many values.
bool InputShape::is_rounding(double share) const {
  return share <= 0x1p-47 || (share <= 0x1p-21 && distinct <= 3);
}

}  // namespace drff::detail
