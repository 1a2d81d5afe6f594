#pragma once

#include "observations/sites.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// The sites whose rank is in [begin, end).
struct RankRange {
  double begin = 0;
  double end = 1;
  double held_end = 0;  ///< as for ObservationReader::rank
};

/// Observations with their statistics. All ranks make each call together.
struct Observed {
  Observed(ObservationReader source, FitOptions given);

  /// Those of a revision, a sample or some outputs of the reader, with the same spread.
  [[nodiscard]] Observed with(ObservationReader changed) const;
  [[nodiscard]] Observed of_outputs(const std::vector<Index>& chosen) const;
  /// About this many observations, or all if there are hardly more.
  [[nodiscard]] Observed sample(double rows) const;

  /// The standardised sites of all the ranks that have any observation, in order.
  [[nodiscard]] Block gather(const Design& design, RankRange range) const;
  /// Those of every design: all, or a range for each.
  [[nodiscard]] Sites gather(const std::vector<RankRange>& ranges = {}) const;
  /// The part from `begin` to `end` of each design's ranks, counted from its entry of `starts` if
  /// there are any. A small design gets a few sites, so that it does not vanish.
  [[nodiscard]] Sites gather(const Vector& starts, double begin, double end) const;

  [[nodiscard]] const Context& context() const { return reader.context; }
  [[nodiscard]] Algebra& algebra() const { return reader.backend().algebra(); }

  ObservationReader reader;
  FitOptions options;
  Statistics data;
};

}  // namespace drff::detail
