#include "tasks/base_measure.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "backend/random_normals.hpp"
#include "base/fortran_blas.hpp"
#include "base/mirror.hpp"
#include "base/require.hpp"
#include "observations/input_shape.hpp"
#include "solvers/exact_system.hpp"
#include "spectra/host_random.hpp"

namespace drff::tasks {
namespace {

using detail::cat;
using detail::length;

/// Adds a component. Returns the first input that the others all but determine, or -1.
Index add_component(NormalMixture& mixture, double share, const double* mean, Vector covariance) {
  const Index dim = mixture.dim;
  const View matrix(covariance.data(), dim, dim);
  const detail::BlasSize size(dim);
  Vector variances(dim);
  for (Index c = 0; c < dim; ++c) variances[c] = matrix(c, c);
  int info = 0;
  dpotrf_("U", size, matrix.data, size, &info, 1);
  double log_height = std::log(share);
  for (Index c = 0; c < dim; ++c) {
    if (c + 1 == info || !(matrix(c, c) > 1e-6 * std::sqrt(variances[c]))) return c;
    log_height -= std::log(std::sqrt(2 * std::numbers::pi) * matrix(c, c));
  }
  dpotri_("U", size, matrix.data, size, &info, 1);
  detail::mirror_lower(matrix, 1);
  mixture.log_heights.push_back(log_height);
  mixture.means.insert(mixture.means.end(), mean, mean + dim);
  mixture.precisions.insert(mixture.precisions.end(), covariance.begin(), covariance.end());
  return -1;
}

Vector diagonal_covariance(const Vector& deviations, double factor) {
  Vector covariance(deviations.size() * deviations.size());
  for (std::size_t c = 0; c < deviations.size(); ++c)
    covariance[c * (deviations.size() + 1)] = std::pow(factor * deviations[c], 2);
  return covariance;
}

/// To the lower triangle.
void add_outer(double weight, const double* z, const double* mean, Index dim, double* sum) {
  for (Index c = 0; c < dim; ++c) {
    const double left = weight * (z[c] - mean[c]);
    for (Index other = 0; other <= c; ++other)
      sum[c * dim + other] += left * (z[other] - mean[other]);
  }
}

Vector for_each_input(const PerInput& given, Vector fallback, std::string_view what) {
  if (given.values.size() == 1) fallback.assign(fallback.size(), given.values[0]);
  if (given.values.size() <= 1) return fallback;
  if (given.values.size() == fallback.size()) return given.values;
  throw InvalidArgument(cat("the base measure has ", given.values.size(), ' ', what, " for ",
                            detail::counted(length(fallback), "input")));
}

/// Returns the log likelihood before the step. Each covariance gets one broad imaginary point, so
/// that none collapses onto a few real ones.
double improve(NormalMixture& mixture, const Sample& z, const Vector& spread) {
  const Index dim = z.dim();
  const Index count = mixture.size();
  Vector shares(count);
  Vector scores(count * dim);
  Vector masses(count, 1);
  Vector means = mixture.means;
  std::vector<Vector> scatters(count, diagonal_covariance(spread, 1 / static_cast<double>(count)));
  double likelihood = 0;
  for (Index i = 0; i < z.size(); ++i) {
    likelihood += mixture.arrays().weigh(&z.x(i, 0), shares.data(), scores.data());
    for (Index k = 0; k < count; ++k) {
      if (shares[k] < 1e-9) continue;
      masses[k] += shares[k];
      for (Index c = 0; c < dim; ++c) means[k * dim + c] += shares[k] * z.x(i, c);
      add_outer(shares[k], &z.x(i, 0), &mixture.means[k * dim], dim, scatters[k].data());
    }
  }
  NormalMixture next{dim, {}, {}, {}};
  for (Index k = 0; k < count; ++k) {
    double* mean = &means[k * dim];
    std::for_each_n(mean, dim, [&](double& sum) { sum /= masses[k]; });
    add_outer(-masses[k], mean, &mixture.means[k * dim], dim, scatters[k].data());
    for (double& sum : scatters[k]) sum /= masses[k];
    if (add_component(next, masses[k] / static_cast<double>(z.size() + count), mean, scatters[k]) >=
        0)
      return likelihood;
  }
  mixture = std::move(next);
  return likelihood;
}

double converge(NormalMixture& mixture, const Sample& z, int most_steps) {
  // The gap between far modes is no measure of their widths.
  Vector spread = Moments(z.x.view()).scales();
  for (Index c = 0; c < z.dim(); ++c) {
    const double local = detail::InputShape(z.x.view().block(0, c, z.size(), 1)).local_spread;
    if (local > 0) spread[c] = std::min(spread[c], local);
  }
  double likelihood = -HUGE_VAL;
  for (int step = 0; step < most_steps; ++step) {
    const double before = std::exchange(likelihood, improve(mixture, z, spread));
    if (likelihood - before < 0.1) break;
  }
  return likelihood;
}

/// Centres as in k-means++: each is drawn by its squared distance from those before.
NormalMixture scattered_start(const Sample& z, Index count, Index attempt) {
  const Vector spread = Moments(z.x.view()).scales();
  detail::RandomStream<detail::HostRandom> stream(0, attempt, detail::Lane::kChoice);
  NormalMixture start{z.dim(), {}, {}, {}};
  Vector nearest(z.size(), 1e9);
  Vector running(z.size());
  for (Index k = 0; k < count; ++k) {
    std::partial_sum(nearest.begin(), nearest.end(), running.begin());
    const Index chosen =
        std::ranges::lower_bound(running, stream.uniforms().first * running.back()) -
        running.begin();
    add_component(start, 1 / static_cast<double>(count), &z.x(chosen, 0),
                  diagonal_covariance(spread, 1 / std::sqrt(static_cast<double>(count))));
    for (Index i = 0; i < z.size(); ++i) {
      double squares = 0;
      for (Index c = 0; c < z.dim(); ++c)
        squares += std::pow((z.x(i, c) - z.x(chosen, c)) / spread[c], 2);
      nearest[i] = std::min(nearest[i], squares);
    }
  }
  return start;
}

}  // namespace

NormalMixture normal_base(const Sample& z, const Vector& centre, const BaseMeasure& given,
                          const std::vector<std::string>& names) {
  const Index dim = z.dim();
  const auto refuse = [&](Index c, std::string_view cause) {
    throw InvalidArgument(cat("input ", names.empty() ? cat(c) : detail::quote(names[c]), cause,
                              ", so there is no density; leave it out"));
  };
  Vector mean = for_each_input(given.mean, centre, "means");
  const Vector deviation =
      for_each_input(given.deviation, Moments(z.x.view()).deviation, "deviations");
  const bool fitted = given.deviation.values.empty();
  if (fitted && z.size() <= dim) {
    throw InvalidArgument(cat("a density of ", detail::counted(dim, "input"),
                              " needs more points than that, but has ", z.size()));
  }
  for (Index c = 0; c < dim; ++c) {
    if (fitted && deviation[c] == 0) refuse(c, " is constant");
    detail::require_positive("the deviation of the base measure", deviation[c]);
    if (!std::isfinite(mean[c]))
      throw InvalidArgument("the mean of the base measure must be finite");
    mean[c] -= centre[c];
  }
  Vector covariance = diagonal_covariance(deviation, fitted ? 0 : 1);
  for (Index i = 0; fitted && i < z.size(); ++i)
    add_outer(1 / static_cast<double>(z.size()), &z.x(i, 0), mean.data(), dim, covariance.data());
  NormalMixture base{dim, {}, {}, {}};
  if (const Index c = add_component(base, 1, mean.data(), covariance); c >= 0)
    refuse(c, " is a linear function of those before it");
  return base;
}

std::optional<NormalMixture> best_mixture(const Sample& z) {
  constexpr Index kPointsPerParameter = 5;
  constexpr Index kAttempts = 3;
  const Index each = (z.dim() + 1) * (z.dim() + 2) / 2;
  std::optional<NormalMixture> best;
  double highest = -HUGE_VAL;
  int idle = 0;
  for (const Index count : {1, 2, 3, 4, 5, 6, 8, 10, 12, 16}) {
    if (count * each * kPointsPerParameter > z.size() || ++idle > 3) break;
    NormalMixture leader;
    double lead = -HUGE_VAL;
    for (Index attempt = 0; attempt < kAttempts; ++attempt) {
      NormalMixture trial = scattered_start(z, count, attempt);
      if (const double found = converge(trial, z, 10); attempt == 0 || found > lead)
        std::tie(leader, lead) = std::tie(trial, found);
    }
    const double criterion = converge(leader, z, 60) - static_cast<double>(count * each) *
                                                           std::log(static_cast<double>(z.size())) /
                                                           2;
    if (criterion <= highest) continue;
    highest = criterion;
    idle = 0;
    if (count > 1) best = leader;
  }
  return best;
}

NormalMixture refit_mixture(NormalMixture start, const Sample& z) {
  converge(start, z, 30);
  return start;
}

ComponentDraws draw_component(Algebra& destination, const NormalMixture& mixture, Index component,
                              Index count, double widening) {
  Algebra& algebra = destination.on_host();  // the factor is only d x d
  const Index dim = mixture.dim;
  const Array factor =
      algebra.copy_of(ConstView(&mixture.precisions[component * dim * dim], dim, dim));
  if (!algebra.cholesky(factor))
    throw NumericalError("the base measure is too ill-conditioned; leave out an input");
  const Array points = detail::random_normals(algebra, count, dim, 0, component);
  algebra.solve_triangular(factor, true, points.transposed());
  const Array mean = algebra.copy_of(ConstView(&mixture.means[component * dim], 1, dim));
  algebra.combine({1, detail::broadcast(mean, count, dim), {}, widening}, points);
  return {
      destination.copy_of(points),
      mixture.log_heights[component] + (static_cast<double>(dim) * std::log(2 * std::numbers::pi) -
                                        detail::log_determinant(algebra, factor)) /
                                           2};
}

}  // namespace drff::tasks
