// Standardises observations, splits them for tuning and validation, and sorts them into blocks.
#pragma once

#include <vector>

#include "solvers/blocks.hpp"
#include "solvers/sources.hpp"

namespace drff::solvers {

struct Dataset {
  Index sites = 0;
  Index observations = 0;      ///< of each output
  std::vector<double> centre;  ///< of each input, which the blocks' points have had subtracted
  std::vector<double> spread;  ///< its standard deviation, or 1 if it is constant
  /// A block's values are those of (f - mean) / scale. The scale only keeps squares in range.
  std::vector<double> mean;
  double scale = 1;
  std::vector<Series> series;

  Blocks tuning;
  Blocks validation;
  Blocks others;
  Index tuning_sites = 0;
  Index validation_sites = 0;

  [[nodiscard]] Blocks all() const;
};

/// Unless `for_tuning`, every block is among the `others`.
Dataset load_dataset(Algebra& algebra, const Sources& sources, const FitOptions& options,
                     bool for_tuning);

/// The observations of each of `series` series.
std::vector<double> count_by_series(const Blocks& blocks, Index series);

}  // namespace drff::solvers
