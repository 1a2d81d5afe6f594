#include "tasks/modes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/weighted_system.hpp"

namespace drff::tasks {

using detail::length;

Modes::Modes(const NormalMixture& mixture, const Sample& z)
    : of_component(mixture.size()), deviation(z.dim()) {
  constexpr double kLeastOverlap = 0.03;  // that of two normal distributions 4.6 deviations apart
  const Index count = mixture.size();
  Vector weights(count);
  Vector scores(count * z.dim());
  Vector masses(count);
  Vector overlaps(count * count);
  std::vector<Index> likeliest(z.size());
  for (Index i = 0; i < z.size(); ++i) {
    mixture.arrays().weigh(&z.x(i, 0), weights.data(), scores.data());
    for (Index k = 0; k < count; ++k) masses[k] += weights[k];
    for (Index k = 0; k < count * count; ++k)
      overlaps[k] += weights[k / count] * weights[k % count];
    likeliest[i] = std::ranges::max_element(weights) - weights.begin();
  }
  std::vector<Index> roots(count);
  std::iota(roots.begin(), roots.end(), 0);
  for (Index k = 0; k < count * count; ++k) {
    const Index kept = roots[k / count];
    const Index joined = roots[k % count];
    if (overlaps[k] >= kLeastOverlap * std::min(masses[k / count], masses[k % count]))
      std::ranges::replace(roots, joined, kept);
  }
  for (Index k = 0; k < count; ++k) {
    const Index first = std::ranges::find(roots, roots[k]) - roots.begin();
    of_component[k] = first < k ? of_component[first] : length(shares);
    shares.resize(std::max(length(shares), of_component[k] + 1));
    shares[of_component[k]] += masses[k] / static_cast<double>(z.size());
  }
  for (Index mode = 0; mode < length(shares); ++mode) {
    const Sample own = z.where([&](Index i) { return of_component[likeliest[i]] == mode; });
    const Vector within = own.size() > 0 ? Moments(own.x.view()).deviation : Vector(z.dim());
    for (Index c = 0; c < z.dim(); ++c)
      deviation[c] = std::hypot(deviation[c], std::sqrt(shares[mode]) * within[c]);
  }
}

void Modes::match_masses(const FeatureMap<double>& phi, ConstView theta,
                         NormalMixture& mixture) const {
  constexpr Index kDraws = 8192;
  Algebra& algebra = detail::algebra_of(phi);
  Vector logs(shares.size(), -HUGE_VAL);
  for (Index k = 0; k < mixture.size(); ++k) {
    const ComponentDraws draws = draw_component(algebra, mixture, k, kDraws, 1);
    for (const double f : detail::values_at(phi, draws.points, theta)) {
      const auto [low, high] = std::minmax({logs[of_component[k]], f + draws.log_mass});
      logs[of_component[k]] = high + std::log1p(std::exp(low - high));
    }
  }
  for (Index k = 0; k < mixture.size(); ++k)
    mixture.log_heights[k] += std::log(kDraws * shares[of_component[k]]) - logs[of_component[k]];
}

}  // namespace drff::tasks
