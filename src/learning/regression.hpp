// The parts of a least-squares fit that other tasks also use.
#pragma once

#include "learning/tuning.hpp"
#include "models/model_data.hpp"

namespace drff::detail {

void check_options(const FitOptions& options);

/// Throws NumericalError, or only warns if the options allow that.
inline void report_unconverged(const std::string& message, const FitOptions& options,
                               FitSummary& summary) {
  if (!options.allow_unconverged) throw NumericalError(message);
  summary.warnings.push_back(message);
}

/// drff::fit, as data.
ModelData regress(const Context& context, const Kernel& kernel,
                  const std::vector<Observations>& groups, const FitOptions& options);

}  // namespace drff::detail
