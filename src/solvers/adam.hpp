#pragma once

#include <cmath>
#include <span>

#include "backend/dense.hpp"
#include "base/arithmetic.hpp"

namespace drff::detail {

/// Kingma and Ba's descent on noisy gradients, for the entries of a matrix on the host.
class Adam {
 public:
  /// A step moves each column's entries by at most about that column's size.
  Adam(Index rows, Vector step_sizes)
      : step_sizes_(std::move(step_sizes)),
        means_(rows * step_sizes_.size()),
        squares_(means_.size()) {}

  /// With `share` of the step sizes.
  void step(const Vector& gradient, double share, std::span<double> x) {
    ++steps_;
    const double scale = share * std::sqrt(1 - std::pow(kSquareMemory, steps_)) /
                         (1 - std::pow(kMeanMemory, steps_));
    for (Index row = 0; row < length(x); row += length(step_sizes_)) {
      for (Index c = 0, k = row; c < length(step_sizes_); ++c, ++k) {
        means_[k] += (1 - kMeanMemory) * (gradient[k] - means_[k]);
        squares_[k] += (1 - kSquareMemory) * (gradient[k] * gradient[k] - squares_[k]);
        x[k] -= scale * step_sizes_[c] * means_[k] / std::sqrt(squares_[k] + 1e-300);
      }
    }
  }

 private:
  static constexpr double kMeanMemory = 0.9;
  static constexpr double kSquareMemory = 0.99;

  Vector step_sizes_;
  Vector means_;
  Vector squares_;
  double steps_ = 0;
};

}  // namespace drff::detail
