#include "screening/neighbour_hints.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "policy/policy.hpp"
#include "screening/inliers.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

using policy::kOrdinaryResidual;

constexpr Index kProbes = 32;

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

/// (n, d): the first point of each site, on every rank.
Vector points_of(const Observed& observed, const std::vector<Entry>& sites) {
  const Index dim = observed.reader.dim;
  Vector points(sites.size() * dim);
  observed.reader.for_each_site([&](const Site& site) {
    for (Index p = 0; p < length(sites); ++p) {
      if (sites[p] == Entry{site.layout.design, site.number})
        std::copy_n(site.points.data, dim, &points[p * dim]);
    }
  });
  sum(observed.options.team, points);
  return points;
}

std::vector<Nearest> nearest_sites(const Observed& observed, const Pilot& pilot,
                                   const std::vector<Entry>& sites) {
  const ObservationReader& reader = observed.reader;
  const Vector& learned = pilot.model.summary.lengthscales;
  const Vector& lengthscales = learned.empty() ? observed.data.spread : learned;
  const Vector points = points_of(observed, sites);
  const InlierRange inliers(pilot);
  std::vector<Nearest> nearest(sites.size());
  Vector squares(sites.size());
  reader.for_each_site([&](const Site& site) {
    const Entry entry{site.layout.design, site.number};
    bool is_near = false;
    for (Index p = 0; p < length(sites); ++p) {
      squares[p] = entry == sites[p] || !site.has_any() ? HUGE_VAL : 0;
      for (Index c = 0; c < reader.dim; ++c)
        squares[p] +=
            std::pow((site.points(0, c) - points[p * reader.dim + c]) / lengthscales[c], 2);
      is_near = is_near || squares[p] < nearest[p][1].square;
    }
    if (!is_near) return;
    const bool is_extreme = inliers.excludes(site);
    for (Index p = 0; p < length(sites); ++p) offer({squares[p], entry, is_extreme}, nearest[p]);
  });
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
      return other.is_extreme && policy::kLikeRise * std::max(scores[other.site], 1.0) > own;
    };
    hinted += (beside > kOrdinaryResidual && policy::kLikeResidual * beside > own) ||
                      std::ranges::any_of(nearest[p], rises)
                  ? 1
                  : 0;
  }
  // Beyond a wide gap, one or two signs are more likely chance, as when outliers are neighbours.
  if (sorted[count - 1].score > policy::kWideGap * sorted[count].score)
    return hinted >= 3 && 2 * hinted > length(probes);
  return 2 * hinted >= length(probes);
}

// If the residuals are those of a function, then on the way from a neighbour its value changes by
// a share of what the slopes at the two ends give: a half if it is smooth, and less after a kink.
std::vector<Entry> self_consistent(const Observed& observed, const Pilot& pilot,
                                   const std::vector<StandardisedResidual>& all) {
  struct Jet {
    Vector errors;  ///< of the value, and of each slope
    std::array<bool, 2> stands_out{};
  };
  const Index dim = observed.reader.dim;
  std::map<Entry, Jet> jets;
  std::vector<Entry> sites;
  for (const StandardisedResidual& one : all) {
    const std::optional<Operator>& op = observed.data.series[one.series].op;
    if (!op || op->order() > 1 || op->terms().size() != 1 || one.score <= kOrdinaryResidual)
      continue;
    const auto& [coefficient, axes] = op->terms()[0];
    Jet& jet = jets[{one.entry.design, one.entry.site}];
    jet.errors.resize(1 + dim);
    jet.errors[axes.empty() ? 0 : 1 + axes[0]] = one.error / coefficient;
    if (!std::exchange(jet.stands_out.at(axes.size()), true) &&
        jet.stands_out.at(1 - axes.size()) && length(sites) < kProbes)
      sites.push_back({one.entry.design, one.entry.site});
  }
  if (sites.empty()) return sites;
  std::vector<Entry> ends = sites;
  for (const auto& [first, second] : nearest_sites(observed, pilot, sites))
    append(ends, std::array{first.site, second.site});
  const Vector points = points_of(observed, ends);
  const auto agrees = [&](Index p, Index other) {
    const Vector& own = jets[ends[p]].errors;
    Vector& beside = jets[ends[other]].errors;
    beside.resize(1 + dim);
    double rise = 0;
    for (Index c = 0; c < dim; ++c)
      rise += (own[1 + c] + beside[1 + c]) * (points[p * dim + c] - points[other * dim + c]);
    const double share = (own[0] - beside[0]) / rise;
    return share > 0.02 && share < 1.1;
  };
  std::vector<Entry> found;
  for (Index p = 0, count = length(sites); p < count; ++p) {
    if (agrees(p, count + 2 * p) && agrees(p, count + 2 * p + 1)) found.push_back(sites[p]);
  }
  return found;
}

}  // namespace drff::detail
