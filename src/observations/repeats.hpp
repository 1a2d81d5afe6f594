// Finds rows that are not independent of each other: copies, replicates, and the steps of a chain.
#pragma once

#include "observations/observed.hpp"

namespace drff::detail {

struct Repeats {
  FoldRule fold_rule;
  /// Sites that only repeat an earlier one, values and all. The likelihood would take them for
  /// proof that there is no noise.
  std::vector<Entry> copies;
  /// The rows are a chain whose blocks are too short to be independent of each other.
  bool is_short_chain = false;
};

/// One pass over the sites, and another if they may be a chain. Beyond a million sites, it sees the
/// repeats among a million.
Repeats find_repeats(const Observed& observed);

}  // namespace drff::detail
