// Values and gradients of a sum of radial terms, for host and device.
//
// A term is g(|B z|^2) at z = x - y, with the metric M = B'B. It depends only on the inputs in its
// support. With u = M z and g_n as in radial_blocks.hpp, its block on those is
//   [ g_0      -g_1 u'          ]
//   [ g_1 u    -g_2 u u' - g_1 M ].
// B z, u and z are linear in the points, so each side is projected once.
#pragma once

#include "kernels/radial_blocks.hpp"

namespace drff::detail {

struct RadialSummand {
  RadialKernel kernel;  ///< in the rows of B, with lengthscales of 1
  Index support;
  Index first_column;  ///< of B x, and then of M x and of x on the support, in a projected point
  Index first_input;
  Index first_entry;  ///< of M, row by row. The weight follows it, and then a 0 for each row of B.

  [[nodiscard]] DRFF_HOST_DEVICE Index weight_entry() const {
    return first_entry + support * support;
  }
};

struct RadialSum {
  const RadialSummand* terms;
  Index count;
  const Index* inputs;
  const double* metrics;
  Index entries;  ///< of the metrics
};

/// One term, at one pair of projected points.
class SummandPair {
 public:
  DRFF_HOST_DEVICE SummandPair(const RadialSum& sum, const RadialSummand& term, const double* x,
                               const double* y)
      : rank_(term.kernel.dim),
        size_(term.support),
        inputs_(sum.inputs + term.first_input),
        metric_(sum.metrics + term.first_entry),
        x_(x + term.first_column),
        y_(y + term.first_column) {}

  [[nodiscard]] DRFF_HOST_DEVICE double t(Index k) const { return x_[k] - y_[k]; }

  /// |B z|^2
  [[nodiscard]] DRFF_HOST_DEVICE double square() const {
    double sum = 0;
    for (Index k = 0; k < rank_; ++k) sum += t(k) * t(k);
    return sum;
  }

  /// The block has 1 or d + 1 rows, and likewise columns.
  DRFF_HOST_DEVICE void add_to(const Profile& profile, MatrixView<double> block) const {
    const double* g = profile.g;
    const double bend = regular(g[2]);
    block(0, 0) += g[0];
    for (Index b = 0; b < size_ && block.cols > 1; ++b) block(0, 1 + inputs_[b]) -= g[1] * u(b);
    for (Index c = 0; c < size_ && block.rows > 1; ++c) {
      double* row = &block(1 + inputs_[c], 0);
      row[0] += g[1] * u(c);
      const double factor = bend * u(c);
      for (Index b = 0; b < size_ && block.cols > 1; ++b)
        row[1 + inputs_[b]] -= factor * u(b) + g[1] * metric_[c * size_ + b];
    }
  }

  /// The derivative of <w, block> by ln l_k is -2 b_k' G b_k - S t_k^2, where t = B z. This adds
  /// `weight` times G, and then times the derivative by the logarithm of the term's weight, to
  /// sums[entry * stride]. It returns `weight` S.
  DRFF_HOST_DEVICE double add_slopes(const Profile& profile, MatrixView<const double> w,
                                     double weight, double* sums, Index stride) const {
    const double* g = profile.g;
    const double bend = regular(g[2]);
    const bool is_whole = w.rows > 1 && w.cols > 1;
    const auto odd = [&](Index c) {
      return (w.rows > 1 ? w(1 + inputs_[c], 0) : 0) - (w.cols > 1 ? w(0, 1 + inputs_[c]) : 0);
    };
    const auto even = [&](Index c, Index b) { return w(1 + inputs_[c], 1 + inputs_[b]); };
    double linear = 0;
    double quadratic = 0;
    for (Index c = 0; c < size_ && w.rows + w.cols > 2; ++c) {
      linear += odd(c) * u(c);
      for (Index b = 0; b < size_ && is_whole; ++b) {
        linear -= even(c, b) * metric_[c * size_ + b];
        quadratic += even(c, b) * u(c) * u(b);
      }
    }
    sums[size_ * size_ * stride] += weight * (w(0, 0) * g[0] + g[1] * linear - bend * quadratic);
    for (Index c = 0; c < size_ && w.rows + w.cols > 2; ++c) {
      double pull = 0;
      for (Index b = 0; b < size_ && is_whole; ++b) pull += (even(c, b) + even(b, c)) * u(b);
      const double along = weight * (g[1] * odd(c) - bend * pull);
      for (Index b = 0; b < size_; ++b)
        sums[(c * size_ + b) * stride] +=
            along * z(b) - (is_whole ? weight * g[1] * even(c, b) : 0);
    }
    return weight * (w(0, 0) * g[1] + bend * linear - regular(g[3]) * quadratic);
  }

 private:
  [[nodiscard]] DRFF_HOST_DEVICE double u(Index c) const { return x_[rank_ + c] - y_[rank_ + c]; }
  [[nodiscard]] DRFF_HOST_DEVICE double z(Index c) const { return u(size_ + c); }
  /// A profile that is singular where B z = 0 should meet only zeros, but would meet their
  /// rounding.
  [[nodiscard]] DRFF_HOST_DEVICE double regular(double derivative) const {
    return std::fabs(derivative) > 0x1p80 * std::fabs(metric_[size_ * size_]) ? 0 : derivative;
  }

  Index rank_;
  Index size_;
  const Index* inputs_;
  const double* metric_;
  const double* x_;
  const double* y_;
};

}  // namespace drff::detail
