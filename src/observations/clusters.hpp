// Finds sites that add almost nothing to an earlier one, such as the last steps of an optimiser.
#pragma once

#include "observations/sites.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// For each observation, the first row of the site that stands for its own: an earlier one with
/// nearly the same points and first value, or itself. It takes O(n^2), on the host.
std::vector<Index> cluster_leaders(const Sites& sites, const Statistics& data);

/// Only the sites that stand for themselves. A cluster would have tuning fit its own tiny
/// differences.
Sites without_clusters(const Sites& sites, const Statistics& data);

/// The rows from `first_row` on that validation must leave out together, as sites, clusters or
/// what a FoldRule joins. They are in order of their first rows.
std::vector<std::vector<Index>> folds_of(const Sites& sites, const Statistics& data,
                                         Index first_row);

}  // namespace drff::detail
