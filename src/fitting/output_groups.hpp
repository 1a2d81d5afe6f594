// Which outputs are fitted together, on one kernel, one ratio of noise to signal and one
// factorisation.
#pragma once

#include "observations/observed.hpp"

namespace drff::detail {

using OutputGroups = std::vector<std::vector<Index>>;

/// Those that have the same entries missing, and the same weights. Throws InvalidArgument if one
/// has no entry.
OutputGroups group_by_pattern(const ObservationReader& reader, const FitOptions& options);

/// Of such outputs, those that exact fits of a sample predict about as well together as alone.
OutputGroups group_by_errors(const Observed& observed, const std::optional<Kernel>& kernel);

}  // namespace drff::detail
