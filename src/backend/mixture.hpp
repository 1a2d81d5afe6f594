// The logarithm of a mixture of normal distributions and its derivatives, on the host or the
// device.
//
// Derivatives of q over q are to those of ln q as moments are to cumulants. Both are found for
// every subset of a derivative's axes, each subset being a bit mask.
#pragma once

#include <cmath>

#include "backend/point_job.hpp"
#include "base/host_device.hpp"
#include "drff/view.hpp"

namespace drff::detail {

/// For more than one component.
inline constexpr int kHighestMixtureOrder = 12;

/// q(z) = sum_k exp(log_heights[k] - (z - mean_k)' P_k (z - mean_k) / 2)
struct MixtureArrays {
  Index dim = 0;
  Index size = 0;
  const double* log_heights = nullptr;  ///< (K)
  const double* means = nullptr;        ///< (K, d)
  const double* precisions = nullptr;   ///< (K, d, d)

  /// As a PointFunction, it is ln q.
  [[nodiscard]] Index scratch_size(int order) const {
    return size * (1 + dim) + dim + (Index{2} << (size == 1 ? 2 : order));
  }
  DRFF_HOST_DEVICE void apply(const PointJob& job, Index point, double* scratch) const;

  /// Returns ln q(z). Writes each component's share of q, (K), and its
  /// own score, (K, d).
  DRFF_HOST_DEVICE double weigh(const double* z, double* shares, double* scores) const {
    double largest = -HUGE_VAL;
    for (Index k = 0; k < size; ++k) {
      const double* mean = means + k * dim;
      double height = log_heights[k];
      for (Index c = 0; c < dim; ++c) {
        const double* row = precisions + (k * dim + c) * dim;
        double score = 0;
        for (Index other = 0; other < dim; ++other) {
          score += row[other] * (mean[other] - z[other]);
        }
        scores[k * dim + c] = score;
        height += score * (z[c] - mean[c]) / 2;
      }
      shares[k] = height;
      largest = height > largest ? height : largest;
    }
    double total = 0;
    for (Index k = 0; k < size; ++k) total += shares[k] = std::exp(shares[k] - largest);
    for (Index k = 0; k < size; ++k) shares[k] /= total;
    return largest + std::log(total);
  }
};

/// ln q around one point.
class MixturePoint {
 public:
  /// Scores are kept relative to their mean, which changes no higher cumulant and saves digits.
  DRFF_HOST_DEVICE MixturePoint(const MixtureArrays& q, const double* z, double* scratch)
      : q_(q),
        shares_(scratch),
        scores_(shares_ + q.size),
        score_(scores_ + q.size * q.dim),
        logarithm_(q.weigh(z, shares_, scores_)) {
    for (Index c = 0; c < q.dim; ++c) {
      score_[c] = 0;
      for (Index k = 0; k < q.size; ++k) score_[c] += shares_[k] * scores_[k * q.dim + c];
      for (Index k = 0; k < q.size; ++k) scores_[k * q.dim + c] -= score_[c];
    }
  }

  [[nodiscard]] DRFF_HOST_DEVICE double partial(const int* axes, int order) const {
    if (order <= 1) return order == 0 ? logarithm_ : score_[axes[0]];
    if (order > 2 && q_.size == 1) return 0;
    const unsigned subsets = 1U << order;
    double* moments = score_ + q_.dim;
    double* work = moments + subsets;
    for (unsigned set = 0; set < subsets; ++set) moments[set] = 0;
    for (Index k = 0; k < q_.size; ++k) add_moments(k, axes, subsets, work, moments);
    for (unsigned set = 1; set < subsets; set += 2) {  // those with the first axis
      work[set] = moments[set];
      for (unsigned rest = set - 1; rest > 0; rest = (rest - 1) & (set - 1)) {
        work[set] -= work[set - rest] * moments[rest];
      }
    }
    return work[subsets - 1];
  }

 private:
  DRFF_HOST_DEVICE static int lowest_bit(unsigned set) {
    int bit = 0;
    while ((set >> bit & 1U) == 0) ++bit;
    return bit;
  }

  /// Hermite's recurrence.
  DRFF_HOST_DEVICE void add_moments(Index k, const int* axes, unsigned subsets, double* work,
                                    double* moments) const {
    work[0] = 1;
    for (unsigned set = 1; set < subsets; ++set) {
      const Index row = k * q_.dim + axes[lowest_bit(set)];
      const unsigned rest = set & (set - 1);
      work[set] = scores_[row] * work[rest];
      for (unsigned left = rest; left > 0; left &= left - 1) {
        const int other = lowest_bit(left);
        work[set] -= q_.precisions[row * q_.dim + axes[other]] * work[rest - (1U << other)];
      }
      moments[set] += shares_[k] * work[set];
    }
  }

  const MixtureArrays& q_;
  double* shares_;
  double* scores_;
  double* score_;
  double logarithm_;
};

DRFF_HOST_DEVICE void MixtureArrays::apply(const PointJob& job, Index point,
                                           double* scratch) const {
  const MixturePoint around(*this, &job.z(point, 0), scratch);
  for (Index op = 0; op < job.operators.count; ++op) {
    job.out(point * job.operators.count + op, 0) = job.operators.apply(
        op, [&](const int* axes, int order) { return around.partial(axes, order); });
  }
}

}  // namespace drff::detail
