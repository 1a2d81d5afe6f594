// Between nearby points, y_j - y_i is about (g_i + g_j).(x_j - x_i) / 2, and exactly so for a
// quadratic. That needs no model, so it shows wrong slopes that have led a fit astray.
#pragma once

#include "observations/sites.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// Lists of one factor for each series, by which the slopes of the first output would fit that rule
/// clearly better: one factor for all, and one for each input. Only sites with a value and a whole
/// gradient count.
std::vector<Vector> trapezoid_factors(Algebra& algebra, const Sites& sites, const Statistics& data);

}  // namespace drff::detail
