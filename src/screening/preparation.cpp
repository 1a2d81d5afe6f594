#include "screening/preparation.hpp"

#include <algorithm>

#include "observations/clusters.hpp"
#include "observations/repeats.hpp"
#include "screening/pilot.hpp"

namespace drff::detail {

Settled settle_repeats(Observed& observed) {
  const auto [fold_rule, copies, is_short_chain] = find_repeats(observed);
  observed.reader.revision.fold_rule = fold_rule;
  const bool learns_noise =
      !observed.options.ridge &&
      std::ranges::any_of(observed.data.series, [](const Series& one) { return !one.noise; });
  Settled found;
  if (is_short_chain) {
    found.findings.push_back(
        {"chain", cat("the rows follow one path in small steps, so blocks of ", fold_rule.block,
                      " were held out together; away from that path the error may be far above "
                      "the validation error, so add independent points")});
  }
  if (!observed.options.screening || !learns_noise || copies.empty()) return found;
  observed = observed.with(observed.reader.without(copies));
  found.copies = length(copies);
  return found;
}

void drop_clusters(Observed& observed) {
  constexpr double kMostEntries = 1 << 22;
  const auto& [reader, options, data] = observed;
  const double share =
      std::min(2 * static_cast<double>(options.tuning_points) / static_cast<double>(data.sites),
               kMostEntries / static_cast<double>(data.observations * reader.dim * reader.outputs));
  const Sites sites = observed.gather({}, 0, share);
  const std::vector<Index> leaders = cluster_leaders(sites, data);
  std::vector<Entry> followers;
  for (Index i = 0; i < sites.rows(); ++i) {
    if (sites.origins[leaders[i]].site != sites.origins[i].site)
      followers.push_back(sites.origins[i]);
  }
  // A few would do no harm, and may have come so close by chance.
  if (20 * length(followers) > sites.rows()) observed = observed.with(reader.without(followers));
}

void settle_spread(Observed& observed) {
  constexpr double kRows = 400;
  constexpr double kApart = 2.5;
  Statistics& data = observed.data;
  std::vector<Index> split;
  for (Index c = 0; c < length(data.spread); ++c) {
    if (kApart * data.local_spread[c] < data.spread[c]) split.push_back(c);
  }
  PilotPlan plan = PilotPlan::of_samples(kRows, observed.options);
  if (split.empty() || !plan.can_fit(observed)) return;
  Observed sample = observed.sample(plan.sample_rows);
  plan.sample_rows = HUGE_VAL;
  const double whole = plan.fit(sample).score();
  for (const Index c : split) sample.data.spread[c] = data.local_spread[c];
  if (plan.fit(sample).score() < whole) data.spread = sample.data.spread;
}

}  // namespace drff::detail
