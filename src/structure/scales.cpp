#include "policy/policy.hpp"
#include "structure/proposers.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// Between the distinct values of one input.
double median_gap(const Sites& sites, Index input) {
  Vector places;
  for (const SiteGroup& group : sites.groups) {
    for (Index k = input; k < length(group.points); k += group.dim())
      places.push_back(group.points[k]);
  }
  std::ranges::sort(places);
  Vector gaps;
  for (Index k = 1; k < length(places); ++k) {
    if (places[k] > places[k - 1]) gaps.push_back(places[k] - places[k - 1]);
  }
  if (length(gaps) < policy::kLeastSitesOfAStructure) return HUGE_VAL;
  std::ranges::nth_element(gaps, gaps.begin() + length(gaps) / 2);
  return gaps[gaps.size() / 2] * static_cast<double>(gaps.size()) <
                 policy::kGapOfBursts * (places.back() - places.front())
             ? gaps[gaps.size() / 2]
             : HUGE_VAL;
}

}  // namespace

// One lengthscale must choose between the detail within bursts of points and the course between
// them. A very short one that evenly spread points support may hide a slow course too.
Shapes propose_scales(const Evidence& evidence) {
  const Index dim = evidence.dim();
  const ModelData& pilot = evidence.pilot.model;
  if (dim > policy::kFewInputs || !pilot.exact) return {};
  Vector fast = pilot.summary.lengthscales;
  take_first(evidence.team(), fast);
  Vector slow = fast;
  std::vector<Index> inputs;
  for (Index c = 0; c < dim; ++c) {
    const double range = evidence.data().box[dim + c] - evidence.data().box[c];
    const double shortest = std::min(fast[c], 3 * median_gap(pilot.exact->sites, c));
    if (shortest >= policy::kFastScale * range) continue;
    inputs.push_back(c);
    fast[c] = shortest;
    slow[c] = range / 8;
  }
  if (inputs.empty()) return {};
  return {{.terms = {{{}, slow, 0.9}, {{}, fast, 0.1}},
           .description = "two scales in " +
                          listed_inputs(inputs, evidence.pilot.observed.options.input_names)}};
}

}  // namespace drff::detail
