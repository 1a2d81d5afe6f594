// What every task settles about its rows and inputs before it tunes anything.
#pragma once

#include "observations/fit_options.hpp"
#include "observations/observed.hpp"

namespace drff::detail {

struct Settled {
  Index copies = 0;  ///< that were dropped
  std::vector<Finding> findings{};
};

/// Has validation hold repeated and chained rows out together, and drops copies if a noise level is
/// to be learned.
Settled settle_repeats(Observed& observed);

/// Drops the sites that a nearby one stands for, among those that features tune and validate on. An
/// exact fit does without them in its own way.
void drop_clusters(Observed& observed);

/// An input with far-apart clusters or stray points has two scales, and tuning finds only the one
/// that it starts from. This gives such inputs the kind of spread that predicts a sample better.
void settle_spread(Observed& observed);

}  // namespace drff::detail
