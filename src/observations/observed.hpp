#pragma once

#include "drff/tasks.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// Observations with their statistics. All ranks make each call together.
struct Observed {
  Observed(Context where, ObservationReader source, FitOptions given);

  /// Those of a revision, a sample or some outputs of the reader, with the same spread.
  [[nodiscard]] Observed with(ObservationReader changed) const;
  [[nodiscard]] Observed of_outputs(const std::vector<Index>& chosen) const;
  /// About this many observations, or all if there are hardly more.
  [[nodiscard]] Observed sample(double rows) const;
  [[nodiscard]] Algebra& algebra() const { return context.backend()->algebra(); }

  Context context;
  ObservationReader reader;
  FitOptions options;
  Statistics data;
};

}  // namespace drff::detail
