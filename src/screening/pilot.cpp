#include "screening/pilot.hpp"

#include <algorithm>

#include "methods/exact_process.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"
#include "validation/held_out.hpp"

namespace drff::detail {

double Pilot::score() const {
  return validation_score(model.summary, observed);
}

PilotPlan PilotPlan::of_samples(double rows, const FitOptions& options) {
  const double bytes =
      options.memory_bytes > 0 ? static_cast<double>(options.memory_bytes) / 2 : HUGE_VAL;
  return {std::nullopt, bytes, std::max(std::min(rows, std::sqrt(bytes / 32)), 128.0)};
}

bool PilotPlan::can_fit(const Observed& observed) const {
  double least = 0;
  for (const Design& design : observed.reader.designs)
    least += std::min(static_cast<double>(design.sites), policy::kLeastSampledSites) *
             static_cast<double>(design.site_rows());
  return sample_rows == 0 || least <= std::min(4096.0, std::sqrt(most_bytes / 32)) + sample_rows;
}

Pilot PilotPlan::fit(const Observed& observed) const {
  constexpr Index kLeastTrialSites = 24;
  Pilot pilot{sample_rows > 0 ? observed.sample(sample_rows) : observed};
  FitOptions& options = pilot.observed.options;
  if (sample_rows > 0) {
    options = {.standardize = options.standardize,
               .input_names = options.input_names,
               .output_names = options.output_names,
               .progress = options.progress,
               .team = options.team,
               .screening = options.screening};
  }
  Sites sites = pilot.observed.gather();
  pilot.entries = sites.origins;
  std::ranges::sort(pilot.entries);
  if (is_trial) {
    const Index affordable =
        std::max(kTrialRows * sites.site_count() / sites.rows(), kLeastTrialSites);
    options.tuning_points = std::min(options.tuning_points, affordable);
  }
  const ExactProcess process(pilot.observed, kernel, sites, most_bytes, shape);
  pilot.model = process.solve(
      std::move(sites), 0,
      [&pilot](const ExactProblem& problem, const ExactEvaluation& fitted, const auto&... rest) {
        pilot.inspection =
            inspect(problem, fitted, rest..., pilot.observed.data, pilot.observed.options.team);
        pilot.loss = fitted.value;
      });
  take_first(options.team, {&pilot.loss, 1});
  return pilot;
}

}  // namespace drff::detail
