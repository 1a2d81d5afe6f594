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

/// A process's coefficients are its residuals over the noise. If those of neighbours along an input
/// agree, that noise is a fast scale, and this is the mean gap between them.
double gap_of_ripples(const KernelExpansion& fitted, Index input) {
  const SiteGroup& group = fitted.sites.groups[0];
  if (group.is_sum || group.rows() < policy::kLeastSitesOfAStructure) return HUGE_VAL;
  const Index outputs = length(fitted.coefficients) / fitted.sites.rows();
  std::vector<std::pair<double, double>> residuals;
  for (Index row = 0; row < group.rows(); ++row) {
    if (fitted.sites.series[row] != fitted.sites.series[0]) continue;
    const Index site = group.observed[row] / group.site_rows();
    residuals.emplace_back(group.points[site * group.dim() + input],
                           fitted.coefficients[row * outputs]);
  }
  std::ranges::sort(residuals, {}, &std::pair<double, double>::first);
  const auto gaps = static_cast<double>(length(residuals) - 1);
  double agreement = 0;
  for (Index k = 1; k < length(residuals); ++k)
    agreement += residuals[k].second * residuals[k - 1].second > 0 ? 1 : -1;
  return agreement > policy::kAgreementOfRipples * std::sqrt(gaps)
             ? (residuals.back().first - residuals[0].first) / gaps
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
    double gap = std::min(median_gap(pilot.exact->sites, c), gap_of_ripples(*pilot.exact, c));
    take_first(evidence.team(), {&gap, 1});
    const double shortest = std::min(fast[c], 3 * gap);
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
