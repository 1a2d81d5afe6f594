// The residuals of observations that a pilot has not seen.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

/// One pass over the sites of `all`. It lists each observation that the pilot lacks, if `wanted`
/// and if its error is among about the largest `share`. `wanted` is first asked about the whole
/// site. The result is the same on every rank.
std::vector<StandardisedResidual> scan(const Observed& all, const Pilot& pilot, double share,
                                       const std::function<bool(const Entry&)>& wanted);

}  // namespace drff::detail
