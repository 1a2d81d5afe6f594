// Tells a peak, a kink or a pole of the function from wrong data: the nearest sites show signs of
// it.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

/// Whether many of the first `count` residuals have such signs beside them. The list is sorted from
/// the greatest. It takes two passes over the sites.
bool are_a_feature(const Observed& observed, const Pilot& pilot,
                   const std::vector<StandardisedResidual>& sorted, Index count);

/// The sites whose value and slopes all stand out, but agree with each other and with both of the
/// nearest sites, as where a function turns at the edge of the data. The list is sorted as above.
std::vector<Entry> self_consistent(const Observed& observed, const Pilot& pilot,
                                   const std::vector<StandardisedResidual>& all);

}  // namespace drff::detail
