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
  /// A block's values are those of (f - mean) / scale. The scale only keeps squares in range.
  std::vector<double> mean;
  double scale = 1;
  std::vector<Series> series;
  std::vector<Coverage> coverage;  ///< of each design

  [[nodiscard]] Index observed_sites() const {
    Index count = 0;
    for (const Coverage& design : coverage) count += design.observed_sites;
    return count;
  }
  /// Of a series' operator. Each series of combinations has a negative number of its own.
  [[nodiscard]] Index order_of(Index s) const {
    const std::optional<Operator>& op = series[s].op;
    return op ? op->order() : -1 - s;
  }
  void standardise(const Design& design, const Site& site) const;
};

/// The sites whose rank is in [begin, end).
struct RankRange {
  double begin = 0;
  double end = 1;
  double held_end = 0;  ///< as for ObservationReader::rank
};

struct GatheredSites {
  std::vector<double> entries;
  std::vector<Index> numbers;
  std::vector<Index> folds;
};

/// The standardised numbers of those sites of all the ranks that have any observation, in order.
GatheredSites gather_design(Algebra& algebra, const ObservationReader& reader, const Design& design,
                            const Statistics& statistics, const Team& team, RankRange range);

/// Two passes over the sites, and two more if rows have their own noise.
Statistics compute_statistics(Algebra& algebra, const ObservationReader& reader,
                              const FitOptions& options);

}  // namespace drff::detail
