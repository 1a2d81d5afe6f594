#include "observations/observed.hpp"

#include "observations/fit_options.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {

Observed::Observed(ObservationReader source, FitOptions given)
    : reader(std::move(source)),
      options(std::move(given)),
      data(compute_statistics(reader, options)) {}

Observed Observed::with(ObservationReader changed) const {
  Observed other(std::move(changed), options);
  other.data.spread = data.spread;
  return other;
}

Observed Observed::of_outputs(const std::vector<Index>& chosen) const {
  if (length(chosen) == reader.outputs) return *this;
  Observed part = with(reader.of_outputs(chosen));
  part.options = options_of_outputs(options, chosen);
  return part;
}

// What is missing may have fallen just where a small sample is, which then grows.
Observed Observed::sample(double rows) const {
  const double least = rows / static_cast<double>(data.observations);
  for (int doublings = 0; std::ldexp(least, doublings) < 0.9; ++doublings) {
    ObservationReader part = reader.sample(std::ldexp(least, doublings));
    double sites = 0;
    part.for_each_site([&](const Site&) { ++sites; });
    sum(options.team, {&sites, 1});
    if (sites > 0) return with(std::move(part));
  }
  return *this;
}

Block Observed::gather(const Design& design, RankRange range) const {
  Block mine(design);
  reader.for_each_site(design, [&](const Site& site) {
    const double rank = reader.rank(site, range.held_end);
    if (rank < range.begin || rank >= range.end || !site.has_any()) return;
    data.standardise(site);
    mine.add(site);
  });
  return concatenate(options.team, std::move(mine));
}

Sites Observed::gather(const std::vector<RankRange>& ranges) const {
  Sites all;
  for (const Design& design : reader.designs)
    all.append(sites_of(gather(design, ranges.empty() ? RankRange{} : ranges[design.design])));
  return all;
}

Sites Observed::gather(const Vector& starts, double begin, double end) const {
  std::vector<RankRange> ranges;
  for (const Design& design : reader.designs) {
    const double least = policy::kLeastSampledSites / static_cast<double>(design.sites);
    const auto place = [&](double share) {
      return (starts.empty() ? 0 : starts[design.design]) +
             (share == 0 ? 0 : std::max(share, least));
    };
    ranges.push_back({place(begin), place(end), place(0)});
  }
  return gather(ranges);
}

}  // namespace drff::detail
