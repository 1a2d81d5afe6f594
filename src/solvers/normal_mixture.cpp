// Derivatives of q over q are to those of ln q as moments are to cumulants. Both are found for
// every subset of a derivative's axes, each subset being a bit mask.
#include "solvers/normal_mixture.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/require.hpp"

namespace drff::solvers {
namespace {

constexpr int kHighestOrder = 12;

class PointDerivatives {
 public:
  explicit PointDerivatives(const NormalMixture& q)
      : q_(q), shares_(q.size()), scores_(q.size() * q.dim), score_(q.dim) {}

  /// Scores are kept relative to their mean, which changes no higher cumulant and saves digits.
  void move_to(const double* z) {
    logarithm_ = q_.weigh(z, shares_.data(), scores_.data());
    for (Index c = 0; c < q_.dim; ++c) {
      score_[c] = 0;
      for (Index k = 0; k < q_.size(); ++k) score_[c] += shares_[k] * scores_[k * q_.dim + c];
      for (Index k = 0; k < q_.size(); ++k) scores_[k * q_.dim + c] -= score_[c];
    }
  }

  double partial(const std::vector<int>& axes) {
    if (axes.size() <= 1) return axes.empty() ? logarithm_ : score_[axes[0]];
    if (axes.size() > 2 && q_.size() == 1) return 0;
    const unsigned subsets = 1U << axes.size();
    moments_.assign(subsets, 0);
    work_.resize(subsets);
    for (Index k = 0; k < q_.size(); ++k) add_moments(k, axes);
    for (unsigned set = 1; set < subsets; set += 2) {  // those with the first axis
      work_[set] = moments_[set];
      for (unsigned rest = set - 1; rest > 0; rest = (rest - 1) & (set - 1)) {
        work_[set] -= work_[set - rest] * moments_[rest];
      }
    }
    return work_[subsets - 1];
  }

 private:
  /// Hermite's recurrence.
  void add_moments(Index k, const std::vector<int>& axes) {
    work_[0] = 1;
    for (unsigned set = 1; set < work_.size(); ++set) {
      const Index row = k * q_.dim + axes[std::countr_zero(set)];
      const unsigned rest = set & (set - 1);
      work_[set] = scores_[row] * work_[rest];
      for (unsigned left = rest; left > 0; left &= left - 1) {
        const int other = std::countr_zero(left);
        work_[set] -= q_.precisions[row * q_.dim + axes[other]] * work_[rest - (1U << other)];
      }
      moments_[set] += shares_[k] * work_[set];
    }
  }

  const NormalMixture& q_;
  double logarithm_ = 0;
  std::vector<double> shares_;
  std::vector<double> scores_;
  std::vector<double> score_;
  std::vector<double> moments_;
  std::vector<double> work_;
};

}  // namespace

double NormalMixture::weigh(const double* z, double* shares, double* scores) const {
  for (Index k = 0; k < size(); ++k) {
    const double* mean = &means[k * dim];
    shares[k] = log_heights[k];
    for (Index c = 0; c < dim; ++c) {
      const double* row = &precisions[(k * dim + c) * dim];
      double score = 0;
      for (Index other = 0; other < dim; ++other) score += row[other] * (mean[other] - z[other]);
      scores[k * dim + c] = score;
      shares[k] += score * (z[c] - mean[c]) / 2;
    }
  }
  const double largest = *std::max_element(shares, shares + size());
  double total = 0;
  for (Index k = 0; k < size(); ++k) total += shares[k] = std::exp(shares[k] - largest);
  for (Index k = 0; k < size(); ++k) shares[k] /= total;
  return largest + std::log(total);
}

void NormalMixture::add_logarithm(MatrixView<const double> z, const OperatorSet& operators,
                                  MatrixView<double> out) const {
  if (size() > 1)
    detail::require_between("the order of a derivative of this density", operators.order(), 0,
                            kHighestOrder);
  PointDerivatives point(*this);
  for (Index i = 0; i < z.rows; ++i) {
    point.move_to(&z(i, 0));
    for (Index op = 0; op < operators.size(); ++op) {
      for (const auto& [coefficient, axes] : operators[op].terms())
        out(i, op) += coefficient * point.partial(axes);
    }
  }
}

}  // namespace drff::solvers
