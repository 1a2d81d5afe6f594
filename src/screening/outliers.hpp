// Finds gross outliers. The errors of a sound function can have heavy tails, so no fixed number of
// deviations will do. Outliers are set apart from all the other errors by a gap, and their
// neighbours show no sign of them.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

/// Both lists are in order of their entries.
struct Outliers {
  std::vector<StandardisedResidual> certain;
  /// These ruin the fit, but may be a sharp feature of the function.
  std::vector<StandardisedResidual> ambiguous;
};

/// `pilot` comes in as the plan's fit of `observed`, and leaves as that of all but the certain
/// ones.
Outliers find_outliers(const Observed& observed, const PilotPlan& plan, Pilot& pilot);

std::vector<Entry> entries_of(const std::vector<StandardisedResidual>& residuals);

}  // namespace drff::detail
