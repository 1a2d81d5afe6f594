#include "observations/fit_options.hpp"

#include <utility>
#include "base/require.hpp"
#include "drff/limits.hpp"

namespace drff::detail {

void check_options(const FitOptions& options) {
  constexpr Index kAny = Index{1} << 62;
  require_between("the number of frequencies", frequency_count(options), 1,
                  limits::kMaxFrequencies);
  require_between("the memory in bytes", options.memory_bytes, 0, kAny);
  require_positive("the budget", options.budget_seconds);
  if (!options.extent.empty() && options.sampler != Sampler::kGrid)
    throw InvalidArgument("an extent needs the sampler grid");
  require_positive("the ridge", options.ridge.value_or(1));
  require_positive("the amplitude", options.amplitude.value_or(1));
  require_probability("the tolerance", options.tolerance);
  require_between("the number of points for tuning", options.tuning_points, 8, Index{1} << 32);
  require_between("the number of frequencies for tuning", options.tuning_frequencies, 1,
                  limits::kMaxFrequencies);
  require_between("the number of iterations", options.max_iterations, 1, kAny);
  require_between("the number of frequencies in the preconditioner",
                  options.preconditioner_frequencies, 0, limits::kMaxFrequencies);
  require_between("the number of posterior draws", options.posterior_draws, 0, limits::kMaxOutputs);
  if (!(options.validation_share >= 0) || !(options.validation_share <= 0.5)) {
    throw InvalidArgument(
        cat("the share for validation must be from 0 to 0.5, not ", options.validation_share));
  }
}

FitOptions options_of_outputs(FitOptions options, const std::vector<Index>& chosen) {
  const std::vector<std::string> names = std::exchange(options.output_names, {});
  for (const Index r : names.empty() ? std::vector<Index>() : chosen)
    options.output_names.push_back(names[r]);
  return options;
}

}  // namespace drff::detail
