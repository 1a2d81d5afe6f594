#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/limits.hpp"

namespace drff::detail {

/// The ranges of points that have as few inputs as a grid. It allocates nothing.
struct BoundingBox {
  BoundingBox() {
    low.fill(HUGE_VAL);
    high.fill(-HUGE_VAL);
  }

  /// Points in host memory.
  void include(InputView points) {
    points.visit([&](auto x) {
      for (Index i = 0; i < x.rows; ++i) {
        for (Index c = 0; c < std::min(x.cols, limits::kMaxGridDim); ++c) {
          low[c] = std::min<double>(low[c], x(i, c));
          high[c] = std::max<double>(high[c], x(i, c));
        }
      }
    });
  }

  /// 0 if there are no points.
  [[nodiscard]] double range(Index input) const { return std::max(high[input] - low[input], 0.0); }

  /// Throws InvalidArgument if a range is larger, by more than rounding to f32 explains.
  void require_within(std::span<const double> extent) const {
    for (Index c = 0; c < std::ssize(extent); ++c) {
      if (range(c) <= extent[c] * (1 + 1e-6)) continue;
      throw InvalidArgument(cat("the points range over ", range(c), " along input ", c,
                                ", but the grid's extent is ", extent[c], "; use a larger extent"));
    }
  }

  std::array<double, limits::kMaxGridDim> low{};
  std::array<double, limits::kMaxGridDim> high{};
};

}  // namespace drff::detail
