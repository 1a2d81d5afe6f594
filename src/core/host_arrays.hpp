// Plain loops over matrices in host memory, which both back ends need.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/backend.hpp"
#include "drff/view.hpp"

namespace drff::detail {

inline std::optional<BadEntry> find_beyond_on_host(InputView points, double limit) {
  return points.visit([&](auto x) -> std::optional<BadEntry> {
    for (Index i = 0; i < x.rows; ++i) {
      for (Index c = 0; c < x.cols; ++c) {
        if (!(std::abs(x(i, c)) <= limit)) return BadEntry{i, c, x(i, c)};
      }
    }
    return std::nullopt;
  });
}

/// Converts between any strides. It goes by small squares, so a transposition stays in cache.
template <class From, class To>
void copy_matrix(MatrixView<From> from, MatrixView<To> to) {
  if (from.col_stride == 1 && to.col_stride == 1) {
    for (Index i = 0; i < from.rows; ++i) {
      std::transform(&from(i, 0), &from(i, 0) + from.cols, &to(i, 0),
                     [](From number) { return static_cast<To>(number); });
    }
    return;
  }
  constexpr Index kSide = 16;
  for (Index top = 0; top < from.rows; top += kSide) {
    for (Index left = 0; left < from.cols; left += kSide) {
      for (Index i = top; i < std::min(top + kSide, from.rows); ++i) {
        for (Index j = left; j < std::min(left + kSide, from.cols); ++j) {
          to(i, j) = static_cast<To>(from(i, j));
        }
      }
    }
  }
}

}  // namespace drff::detail
