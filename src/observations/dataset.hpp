// Splits observations for tuning and validation, in blocks that have all their rows.
#pragma once

#include "observations/observed.hpp"

namespace drff::detail {

/// It borrows the observations.
struct Dataset {
  /// Unless `for_tuning`, no site is for tuning or validation. `most_validated` is for each design.
  Dataset(const Observed& source, bool for_tuning, Index most_validated = 1024);

  /// This rank's sites that are not for validation.
  [[nodiscard]] BlockStream training() const;
  /// About `share` of those of all the ranks, in a random order. Each design has
  /// `least_sites`, or all its own.
  [[nodiscard]] ResidentBlocks shuffled(double share, double least_sites = 0) const;
  /// All its sites, with `count` outputs of pure noise. That depends on the seed and the site
  /// alone.
  [[nodiscard]] BlockStream noise(const Vector& precisions, Index count) const;

  const Observed& observed;
  // Every rank has these three, from the sites of all.
  ResidentBlocks tuning;
  ResidentBlocks examples;  ///< the first observations of each series
  Sites calibration;        ///< the first few thousand observations for validation
  Index tuning_sites = 0;
  ResidentBlocks validation;  ///< this rank's
  Index validation_sites = 0;
  Vector validation_ends;  ///< of each design, in the ranks of its sites

 private:
  struct Split {
    double validation_end = 0;
    double tuning_end = 0;
    double calibration_end = 0;
  };

  [[nodiscard]] Split split_of(const Design& design, Index most_validated) const;
  void pick_sites(const Design& design, Split split);

  /// The training blocks, once a GPU holds them.
  std::shared_ptr<ResidentBlocks> on_device_ = std::make_shared<ResidentBlocks>();
};

}  // namespace drff::detail
