// What every task does with FitOptions.
#pragma once

#include <string>

#include "drff/error.hpp"
#include "drff/fit.hpp"

namespace drff::detail {

void check_options(const FitOptions& options);

/// Throws NumericalError, or only warns if the options allow that.
inline void report_unconverged(const std::string& message, const FitOptions& options,
                               FitSummary& summary) {
  if (!options.allow_unconverged) throw NumericalError(message);
  summary.warnings.push_back(message);
}

}  // namespace drff::detail
