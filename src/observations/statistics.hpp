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
  /// Its standard deviation; or its size, if it is constant. A fit may put `local_spread` here.
  std::vector<double> spread;
  std::vector<double> local_spread;  ///< as in InputShape
  std::vector<double> decades;       ///< as in InputShape
  std::vector<double> box;           ///< (2, d): the least and the largest centred points
  std::vector<double> given_box;     ///< the same, not centred
  /// A block's values are those of (f - mean) / scale. The scale only keeps squares in range.
  std::vector<double> mean;
  double scale = 1;
  Index coupled = 1;
  std::vector<Series> series;
  std::vector<Coverage> coverage;  ///< of each design

  [[nodiscard]] Index observed_sites() const {
    Index count = 0;
    for (const Coverage& design : coverage) count += design.observed_sites;
    return count;
  }
  /// Of a series' operator. Each series of sums has a negative number of its own.
  [[nodiscard]] Index order_of(Index s) const {
    const std::optional<Operator>& op = series[s].op;
    return op ? op->order() : -1 - s;
  }
  void standardise(const Site& site) const;
};

/// Two passes over the sites, and two more if rows have weights.
Statistics compute_statistics(const ObservationReader& reader, const FitOptions& options);

}  // namespace drff::detail
