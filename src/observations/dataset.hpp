// Standardises observations, splits them for tuning and validation, and builds them into blocks.
#pragma once

#include <functional>
#include <vector>

#include "observations/block_builder.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

struct Dataset : Statistics {
  // Every rank has these three, from the sites of all.
  Blocks tuning;
  Blocks calibration;  ///< the first few thousand observations for validation
  Blocks examples;     ///< the first observations of each series
  Index tuning_sites = 0;

  Blocks validation;  ///< this rank's
  Index validation_sites = 0;
  std::vector<double> validation_ends;  ///< of each design, in the ranks of its sites
  /// The training blocks, once a GPU holds them. Copies of the data set share them.
  std::shared_ptr<Blocks> on_device = std::make_shared<Blocks>();
};

/// Unless `for_tuning`, no site is for tuning or validation. `most_validated` is for each design.
Dataset load_dataset(Algebra& algebra, const ObservationReader& reader,
                     const Statistics& statistics, const FitOptions& options, bool for_tuning,
                     Index most_validated = 1024);

/// About `share` of the sites of all the ranks, none of them for validation, in a random order.
Blocks shuffled_sample(Algebra& algebra, const ObservationReader& reader, const Dataset& data,
                       double share, const FitOptions& options);

// These two borrow their arguments.

/// This rank's sites that are not for validation.
BlockStream training_blocks(Algebra& algebra, const ObservationReader& reader, const Dataset& data);
/// All its sites, with `count` outputs of pure noise. That depends on the seed and the site alone.
BlockStream noise_blocks(Algebra& algebra, const ObservationReader& reader, const Dataset& data,
                         const std::vector<double>& precisions, Index count, std::uint64_t seed);

}  // namespace drff::detail
