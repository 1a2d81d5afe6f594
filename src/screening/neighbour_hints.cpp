#include "screening/neighbour_hints.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "screening/inliers.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

struct Neighbour {
  double square = HUGE_VAL;
  Entry site;
  bool is_extreme = false;
};
using Nearest = std::array<Neighbour, 2>;

void offer(const Neighbour& other, Nearest& nearest) {
  if (other.square < nearest[1].square) nearest[1] = other;
  if (nearest[1].square < nearest[0].square) std::swap(nearest[0], nearest[1]);
}

std::vector<Nearest> nearest_sites(const Observed& observed, const Pilot& pilot,
                                   const std::vector<Entry>& sites) {
  const ObservationReader& reader = observed.reader;
  const Vector& learned = pilot.model.summary.lengthscales;
  const Vector& lengthscales = learned.empty() ? observed.data.spread : learned;
  Vector points(sites.size() * reader.dim);
  for (const Design& design : reader.designs) {
    reader.for_each_site(observed.algebra(), design, [&](Index number, const Site& site) {
      const Index p = std::ranges::find(sites, Entry{design.number, number}) - sites.begin();
      if (p < length(sites)) std::copy_n(site.points.data, reader.dim, &points[p * reader.dim]);
    });
  }
  sum(observed.options.team, points);

  const InlierRange inliers(pilot);
  std::vector<Nearest> nearest(sites.size());
  Vector squares(sites.size());
  for (const Design& design : reader.designs) {
    reader.for_each_site(observed.algebra(), design, [&](Index number, const Site& site) {
      const Entry entry{design.number, number};
      bool is_near = false;
      for (Index p = 0; p < length(sites); ++p) {
        squares[p] = entry == sites[p] || !has_any(site) ? HUGE_VAL : 0;
        for (Index c = 0; c < reader.dim; ++c)
          squares[p] +=
              std::pow((site.points(0, c) - points[p * reader.dim + c]) / lengthscales[c], 2);
        is_near = is_near || squares[p] < nearest[p][1].square;
      }
      if (!is_near) return;
      const bool is_extreme = inliers.excludes(design, site);
      for (Index p = 0; p < length(sites); ++p) offer({squares[p], entry, is_extreme}, nearest[p]);
    });
  }
  const std::vector<Nearest> all = concatenate(
      observed.options.team, std::exchange(nearest, std::vector<Nearest>(sites.size())));
  for (Index k = 0; k < 2 * length(all); ++k)
    offer(all[k / 2][k % 2], nearest[k / 2 % length(sites)]);
  return nearest;
}

}  // namespace

// A sign is a neighbour that stands out too, or one that is already on a steep rise. Neither
// counts if the others predict that neighbour far better.
bool are_a_feature(const Observed& observed, const Pilot& pilot,
                   const std::vector<StandardisedResidual>& sorted, Index count) {
  constexpr Index kProbes = 32;
  constexpr double kOrdinary = 3.5;
  constexpr double kLikeResidual = 50;
  constexpr double kLikeRise = 300;
  constexpr double kWideGap = 30;
  std::map<Entry, double> scores;
  std::vector<Entry> suspects;
  for (Index k = 0; k < length(sorted); ++k) {
    const Entry site{sorted[k].entry.design, sorted[k].entry.site};
    if (scores.try_emplace(site, sorted[k].score).second && k < count) suspects.push_back(site);
  }
  std::vector<Entry> probes;
  for (Index k = 0; k < length(suspects); k += ceil_div(length(suspects), kProbes))
    probes.push_back(suspects[k]);
  const std::vector<Nearest> nearest = nearest_sites(observed, pilot, probes);
  Index hinted = 0;
  for (Index p = 0; p < length(probes); ++p) {
    const double own = scores[probes[p]];
    const double beside = scores[nearest[p][0].site];
    const auto rises = [&](const Neighbour& other) {
      return other.is_extreme && kLikeRise * std::max(scores[other.site], 1.0) > own;
    };
    hinted += (beside > kOrdinary && kLikeResidual * beside > own) ||
                      std::ranges::any_of(nearest[p], rises)
                  ? 1
                  : 0;
  }
  // Beyond a wide gap, one or two signs are more likely chance, as when outliers are neighbours.
  if (sorted[count - 1].score > kWideGap * sorted[count].score)
    return hinted >= 3 && 2 * hinted > length(probes);
  return 2 * hinted >= length(probes);
}

}  // namespace drff::detail
