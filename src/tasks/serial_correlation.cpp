#include "tasks/serial_correlation.hpp"

#include <algorithm>
#include <cmath>

namespace drff::tasks {
namespace {

double mean_square_step(ConstView column, Index lag) {
  double sum = 0;
  for (Index i = lag; i < column.rows; ++i) sum += std::pow(column(i, 0) - column(i - lag, 0), 2);
  return sum / static_cast<double>(column.rows - lag);
}

bool is_mostly_sorted(ConstView column) {
  Index rises = 0;
  Index falls = 0;
  for (Index i = 1; i < column.rows; ++i) {
    rises += column(i, 0) > column(i - 1, 0) ? 1 : 0;
    falls += column(i, 0) < column(i - 1, 0) ? 1 : 0;
  }
  return 5 * std::min(rises, falls) <= rises + falls;
}

}  // namespace

// A chain's steps grow with their lag. Those of one cluster's rows after another's do not, though
// such rows are correlated too.
Index correlation_length(ConstView columns) {
  constexpr double kGrowth = 1.2;
  constexpr Index kLeastRows = 64;
  Index longest = 1;
  for (Index c = 0; c < columns.cols && columns.rows >= kLeastRows; ++c) {
    const ConstView column = columns.block(0, c, columns.rows, 1);
    double square = mean_square_step(column, 1);
    if (is_mostly_sorted(column) || square > 1.2 * std::pow(Moments(column).deviation[0], 2))
      continue;
    Index lag = 1;
    for (; 8 * lag < columns.rows; lag *= 2) {
      const double before = std::exchange(square, mean_square_step(column, 2 * lag));
      if (square < kGrowth * before) break;
    }
    longest = std::max(longest, lag);
  }
  return longest;
}

}  // namespace drff::tasks
