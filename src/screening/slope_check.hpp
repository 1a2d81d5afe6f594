// Finds columns of slopes that disagree with the values as a whole.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

struct SlopeFault {
  Index series = 0;
  /// The column is this many times the slope that the other observations imply. 0 means that its
  /// zeros, of which there are `zero_share`, are placeholders.
  double factor = 0;
  double zero_share = 0;
};

/// A suspicion costs further fits of the pilot's observations, by this plan.
std::vector<SlopeFault> check_slopes(const Pilot& pilot, const PilotPlan& plan);

/// Without those columns, or those zeros.
ObservationReader without_faults(ObservationReader reader, const std::vector<SlopeFault>& faults);

}  // namespace drff::detail
