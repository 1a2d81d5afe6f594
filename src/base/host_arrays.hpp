// Plain loops over matrices in host memory, which both back ends need.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>

#include "drff/view.hpp"

namespace drff::detail {

struct BadEntry {
  Index row;
  Index col;
  double value;
};

/// It has no branch, so that it runs at the speed of memory. It may refuse a number at the limit.
template <Real T>
bool all_within(const T* numbers, Index count, double limit) {
  using Bits = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
  constexpr double kLargest = std::numeric_limits<T>::max();
  const auto below_limit = std::bit_cast<Bits>(static_cast<T>(std::min(limit, kLargest))) - 1;
  Bits signs = 0;  // magnitudes are ordered as their bits are, with NaN above all
  for (Index k = 0; k < count; ++k) {
    signs |= below_limit - (std::bit_cast<Bits>(numbers[k]) & std::numeric_limits<Bits>::max());
  }
  return signs >= 0;
}

inline std::optional<BadEntry> find_beyond_on_host(InputView points, double limit) {
  return points.visit([&](auto x) -> std::optional<BadEntry> {
    if (x.col_stride == 1 && x.row_stride == x.cols && all_within(x.data, x.rows * x.cols, limit)) {
      return std::nullopt;
    }
    for (Index i = 0; i < x.rows; ++i) {
      for (Index c = 0; c < x.cols; ++c) {
        if (!(std::abs(x(i, c)) <= limit)) return BadEntry{i, c, x(i, c)};
      }
    }
    return std::nullopt;
  });
}

/// The largest magnitude, or NaN if there is one.
inline double largest_on_host(InputView numbers) {
  return numbers.visit([]<Real T>(MatrixView<const T> x) -> double {
    using Bits = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
    Bits peak = 0;
    for (Index i = 0; i < x.rows; ++i) {
      for (Index c = 0; c < x.cols; ++c)
        peak = std::max(peak, std::bit_cast<Bits>(x(i, c)) & std::numeric_limits<Bits>::max());
    }
    return std::bit_cast<T>(peak);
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
