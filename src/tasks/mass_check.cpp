#include "tasks/mass_check.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace drff::tasks {
namespace {

using detail::length;

/// Draws from copies of the base's components, and the mixture that they amount to.
struct Probes {
  /// Component k about `mean`, with its deviations multiplied by `widening`.
  void add(Index k, const double* mean, double widening, Index count) {
    const Index dim = base.dim;
    mixture.means.insert(mixture.means.end(), mean, mean + dim);
    for (Index at = 0; at < dim * dim; ++at)
      mixture.precisions.push_back(base.precisions[k * dim * dim + at] / (widening * widening));
    mixture.log_heights.push_back(0);
    const ComponentDraws draws = draw_component(algebra, mixture, mixture.size() - 1, count, 1);
    mixture.log_heights.back() = std::log(static_cast<double>(count)) - draws.log_mass;
    const Vector more = download(algebra, draws.points);
    points.insert(points.end(), more.begin(), more.end());
  }

  Algebra& algebra;
  const NormalMixture& base;
  NormalMixture mixture{base.dim, {}, {}, {}};
  Vector points{};
};

double log_sum_exp(const Vector& logarithms) {
  const double largest = std::ranges::max(logarithms);
  double sum = 0;
  for (const double each : logarithms) sum += std::exp(each - largest);
  return largest + std::log(sum);
}

}  // namespace

MassCheck::MassCheck(Algebra& algebra, const Sample& z, const NormalMixture& base)
    : points_(algebra.copy_of(z.x)) {
  const Index dim = z.dim();
  Probes probes{algebra.on_host(), base};
  for (Index k = 0; k < base.size(); ++k) {
    for (const double widening : {1.0, 1.5, 4.0})
      probes.add(k, &base.means[k * dim], widening, 384 / base.size() + 16);
  }
  // The base has no draws near the farthest points, and few in a narrow core.
  const Vector heights = base.logarithm(z.x.view(), value(dim));
  std::vector<Index> rows(z.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::sort(rows, {}, [&](Index i) { return heights[i]; });
  const Index each = std::min(z.size() / 2, std::clamp<Index>(256 / dim, 2, 24));
  Vector shares(base.size());
  Vector scores(base.size() * dim);
  for (Index k = 0; k < 2 * each; ++k) {
    const double* point = &z.x(rows[k < each ? k : (k - each + 1) * (z.size() - 1) / each], 0);
    base.arrays().weigh(point, shares.data(), scores.data());
    for (const double widening : {0.1, 0.7})
      probes.add(std::ranges::max_element(shares) - shares.begin(), point, widening, 8);
  }
  const ConstView all(probes.points.data(), length(probes.points) / dim, dim);
  probes_ = algebra.copy_of(all);
  log_weights_ = base.logarithm(all, value(dim));
  const Vector drawn_from = probes.mixture.logarithm(all, value(dim));
  for (Index i = 0; i < all.rows; ++i) log_weights_[i] -= drawn_from[i];
}

Vector MassCheck::gains(const FeatureMap<double>& phi, ConstView thetas) const {
  const Matrix<double> at_data = phi.apply(points_, value(phi.dim()), thetas);
  const Matrix<double> at_probes = phi.apply(probes_, value(phi.dim()), thetas);
  Vector found = Moments(at_data.view()).mean;
  for (Index s = 0; s < thetas.cols; ++s) {
    Vector terms = log_weights_;
    for (Index i = 0; i < length(terms); ++i) terms[i] += at_probes(i, s);
    found[s] -= log_sum_exp(terms) - log_sum_exp(log_weights_);
  }
  return found;
}

}  // namespace drff::tasks
