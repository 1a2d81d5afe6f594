// Counts, means and deviations of the observations. They come out the same however the rows are
// split over ranks, because tuning would magnify a difference in the last bit.
#pragma once

#include <vector>

#include "observations/reader.hpp"

namespace drff::detail {

struct Statistics {
  struct Coverage {
    Index observed_sites = 0;
    bool has_gaps = false;
  };

  Index sites = 0;
  Index observations = 0;      ///< of each output
  std::vector<double> centre;  ///< of each input, which the blocks' points have had subtracted
  std::vector<double> spread;  ///< its standard deviation, or 1 if it is constant
  /// A block's values are those of (f - mean) / scale. The scale only keeps squares in range.
  std::vector<double> mean;
  double scale = 1;
  std::vector<Series> series;
  std::vector<Coverage> coverage;  ///< of each design

  void standardise(const Design& design, const Site& site) const;
};

/// Two passes over the sites.
Statistics compute_statistics(Algebra& algebra, const ObservationReader& reader,
                              const FitOptions& options);

}  // namespace drff::detail
