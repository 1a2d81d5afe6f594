#pragma once

#include <map>

#include "fitting/race.hpp"
#include "methods/feature_process.hpp"

namespace drff::detail {

/// Fits of a large table on ever more features. It borrows its arguments, and the ladders borrow
/// it.
class FeatureLadders {
 public:
  /// `exact` is as in RegressionExtras.
  FeatureLadders(const Basis& basis, const ObservationReader& reader, const Dataset& data,
                 FitOptions options, double most_bytes, const FitSummary* exact);

  [[nodiscard]] Ladder random();
  /// It has no rungs for more than three inputs.
  [[nodiscard]] Ladder grid();
  [[nodiscard]] Ladder learned();

 private:
  /// Tuned on at most this many frequencies, once.
  const Hyperparameters& tuned(Index frequencies);
  [[nodiscard]] Index tuning_frequencies(Index frequencies) const;
  [[nodiscard]] double solve_seconds(Index frequencies, bool is_grid) const;
  /// With lengthscales in the tuned proportions, as short as a grid of this size resolves.
  [[nodiscard]] Hyperparameters resolved_by_grid(Index frequencies);

  const Basis& basis_;
  const ObservationReader& reader_;
  const Dataset& data_;
  FitOptions options_;
  double most_bytes_;
  FeatureFitter fitter_;
  std::map<Index, Hyperparameters> tuned_;
};

}  // namespace drff::detail
