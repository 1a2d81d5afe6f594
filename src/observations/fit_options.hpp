// What every task does with FitOptions.
#pragma once

#include <algorithm>
#include <string>

#include "drff/error.hpp"
#include "drff/fit.hpp"

namespace drff::detail {

using Finding = FitSummary::Finding;

void check_options(const FitOptions& options);

inline constexpr Index kMostDirectFrequencies = 4096;

inline Index default_preconditioner(Index frequencies) {
  return std::clamp<Index>(frequencies / 4, 1024, 2048);
}

inline Index frequency_count(const FitOptions& options) {
  return options.frequencies == 0 ? kDefaultFrequencies : options.frequencies;
}

/// With the names of these outputs alone.
FitOptions options_of_outputs(FitOptions options, const std::vector<Index>& chosen);

inline void warn(FitSummary& summary, FitSummary::Finding finding) {
  summary.warnings.push_back(finding.message);
  summary.findings.push_back(std::move(finding));
}

/// Throws NumericalError, or only warns if the options allow that.
inline void report_unconverged(const std::string& message, const FitOptions& options,
                               FitSummary& summary) {
  if (!options.allow_unconverged) throw NumericalError(message);
  warn(summary, {"unconverged", message});
}

}  // namespace drff::detail
