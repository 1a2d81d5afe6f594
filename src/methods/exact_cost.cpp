#include "methods/exact_cost.hpp"

#include <algorithm>
#include <cmath>

#include "drff/exact.hpp"
#include "kernels/kernel_spec.hpp"
#include "kernels/radial_formula.hpp"
#include "maps/radial_sum.hpp"

namespace drff::detail {
namespace {

/// For one pair of points, by the general formulas.
double profile_seconds(const Kernel& kernel, Index dim) {
  constexpr double kClosed = 1e-7;
  constexpr double kBessel = 2e-6;
  constexpr double kQuadrature = 2e-5;
  double sum = 0;
  kernel.spec().for_each_factor([&](const Factor& factor) {
    for (const Atom& atom : factor.atoms) {
      const Distribution& spectrum = atom.distribution;
      const bool is_closed = spectrum.family <= Family::kUniform ||
                             (spectrum.family == Family::kGeneralizedGamma && spectrum.b == 1);
      const double each =
          is_closed ? (has_closed_profile(spectrum) ? kClosed : kBessel) : kQuadrature;
      sum += each * static_cast<double>(atom.radial || factor.atoms.size() > 1 ? 1 : dim);
    }
  });
  return sum;
}

}  // namespace

ExactCost::ExactCost(const Kernel& kernel, const Sites& sites)
    : rows_(static_cast<double>(sites.rows())),
      sites_(static_cast<double>(sites.site_count())),
      is_fused_(is_radial_sum(kernel)) {
  const Index dim = sites.groups[0].operators.dim();
  double points = 0;
  double width = 0;     // of the matrix of derivatives, before any sums
  double combined = 0;  // operations that those take, for each column of it
  for (const SiteGroup& group : sites.groups) {
    is_fused_ = is_fused_ && is_value_and_gradient(group.operators);
    const Index entries = group.first_entry(group.sites());
    points += static_cast<double>(entries);
    width += static_cast<double>(entries * group.operators.size());
    combined += 2 * static_cast<double>(group.coupled * length(group.coefficients));
  }
  const double mixing = combined * width / 2 / kFlopsPerSecond;
  if (is_fused_) {
    gram_ = std::min(1e-9 * width * width / 2 + mixing, 5e-9 * width * rows_ / 2);
    slopes_ = 3e-9 * width * width / 2 + mixing;
    product_ = points * (1e-9 * points + 5e-11 * (static_cast<double>(dim) * points + 2 * width));
    if (has_exact_gram_on_gpu(kernel)) return;
    product_ = 0;
    for (const KernelTerm& term : kernel.spec().terms) {
      const ProjectedTerm own(term, dim);
      const auto size = static_cast<double>(1 + own.support());
      const double entries = width > points ? size * size : 1;
      gram_ += (3e-9 + 1e-9 * entries) * points * points / 2;
      slopes_ += (4e-9 + 3e-9 * entries + 3e-10 * size) * points * points / 2;
      product_ += (1e-9 + 1.5e-10 * static_cast<double>(own.rank)) * points * points;
    }
    return;
  }
  gram_ = (3e-8 * width * width + profile_seconds(kernel, dim) * points * points) / 2 + mixing;
  slopes_ = 2 * static_cast<double>(dim * length(kernel.spec().terms)) * gram_;
  product_ = 2 * (gram_ - mixing);
}

double ExactCost::algebra_seconds(double rows) {
  return 2 * cholesky_seconds(rows);
}

// The factor, half as much again to keep it, a panel for validation, and the columns of the trend
// and of the outputs in a few forms.
double ExactCost::bytes(double rows, double other_columns, bool keeps_posterior) {
  return 8 * rows *
             ((keeps_posterior ? 1.5 : 1) * rows + 2 * std::min(rows, 384.0) + 5 * other_columns) +
         24 * other_columns * other_columns;
}

// Some twenty evaluations at the largest size then take seconds, or as long as the final solve.
double ExactCost::tuning_share(const FitOptions& options, bool learns_lengthscales,
                               double most_bytes) const {
  constexpr double kSecondsPerEvaluation = 0.7;
  const double patience = static_cast<double>(options.tuning_points) / 2048;
  const double budget =
      std::max(kSecondsPerEvaluation * std::pow(std::max(patience, 1.0), 3), seconds() / 30);
  const double matrices = is_fused_ ? 1.5 : 3.5;
  double share = std::min({1.0, static_cast<double>(options.tuning_points) / sites_,
                           std::sqrt(most_bytes / (8 * matrices)) / rows_});
  const double pairs = gram_ + (learns_lengthscales ? slopes_ : 0);
  while (pairs * share * share + 1.5 * algebra_seconds(rows_ * share) > budget) share *= 0.95;
  return share;
}

}  // namespace drff::detail
