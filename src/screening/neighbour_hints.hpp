// Tells a peak, a kink or a pole of the function from wrong data: the nearest sites show signs of
// it.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

/// Whether many of the first `count` residuals have such signs beside them. The list is sorted from
/// the greatest. It takes two passes over the sites.
bool are_a_feature(const Observed& observed, const Pilot& pilot,
                   const std::vector<StandardisedResidual>& sorted, Index count);

}  // namespace drff::detail
