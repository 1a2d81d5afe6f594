#include "screening/pilot.hpp"

#include <algorithm>

#include "methods/exact_process.hpp"
#include "validation/held_out.hpp"

namespace drff::detail {

double Pilot::score() const {
  return validation_score(model.summary, observed.data, observed.options.team);
}

PilotPlan PilotPlan::of_samples(double rows, const FitOptions& options) {
  const double bytes =
      options.memory_bytes > 0 ? static_cast<double>(options.memory_bytes) / 2 : HUGE_VAL;
  return {std::nullopt, bytes, std::max(std::min(rows, std::sqrt(bytes / 32)), 128.0)};
}

bool PilotPlan::can_fit(const Observed& observed) const {
  double least = 0;
  for (const Design& design : observed.reader.designs)
    least += static_cast<double>(std::min(design.sites, ObservationReader::kLeastSampled) *
                                 design.site_rows());
  return sample_rows == 0 || least <= std::min(4096.0, std::sqrt(most_bytes / 32)) + sample_rows;
}

Pilot PilotPlan::fit(const Observed& observed) const {
  constexpr Index kLeastTrialSites = 24;
  Pilot pilot{sample_rows > 0 ? observed.sample(sample_rows) : observed};
  auto& [context, reader, options, data] = pilot.observed;
  if (sample_rows > 0) {
    options = {.standardize = options.standardize,
               .input_names = options.input_names,
               .output_names = options.output_names,
               .progress = options.progress,
               .team = options.team};
  }
  Sites sites = gather_sites(observed.algebra(), reader, data, options.team);
  for (const Origin& origin : sites.origins) pilot.entries.push_back(origin.entry);
  std::ranges::sort(pilot.entries);
  FitOptions sized = options;
  if (is_trial) {
    const Index affordable =
        std::max(kTrialRows * sites.site_count() / sites.rows(), kLeastTrialSites);
    sized.tuning_points = std::min(options.tuning_points, affordable);
  }
  const ExactFitter fitter(context, kernel, data, sites, sized, most_bytes);
  pilot.model = fitter.solve(std::move(sites), 0, [&pilot](const auto&... system) {
    pilot.inspection = inspect(system..., pilot.observed.data, pilot.observed.options.team);
  });
  return pilot;
}

}  // namespace drff::detail
