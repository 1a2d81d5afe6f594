#include "observations/observed.hpp"

#include <cmath>

#include "observations/fit_options.hpp"
#include "team/collectives.hpp"

namespace drff::detail {

Observed::Observed(Context where, ObservationReader source, FitOptions given)
    : context(std::move(where)),
      reader(std::move(source)),
      options(std::move(given)),
      data(compute_statistics(algebra(), reader, options)) {}

Observed Observed::with(ObservationReader changed) const {
  Observed other(context, std::move(changed), options);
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
    const double share = std::ldexp(least, doublings);
    ObservationReader part = reader.sample(algebra(), share);
    double sites = 0;
    for (const Design& design : part.designs)
      part.for_each_site(algebra(), design, [&](Index, const Site&) { ++sites; });
    sum(options.team, {&sites, 1});
    if (sites > 0) return with(std::move(part));
  }
  return *this;
}

}  // namespace drff::detail
