// Makes a 95% band hold the errors on observations that a model did not see. Errors of a
// deterministic function are far from normal, so it goes by their quantile and not their variance.
#pragma once

#include "models/model_data.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

struct LeftOut {
  std::vector<Index> series;  ///< (N)
  Vector errors;              ///< (N, R), of the standardised values
  Vector variances;           ///< (N): of the errors, noise included, for a = 1. 0 if not known.
  Vector precisions{};        ///< (N): of an exact fit, the diagonal of S^-1
  Vector values{};            ///< (N, R): standardised, as they were observed
};

/// Sets the summary's `calibration`, which multiplies the posterior's deviations. An order of
/// derivative whose errors that leaves outside the band gets the rest as `missed`. `tuned_share` is
/// the number of hyperparameters that were chosen on the same observations, which flatters those,
/// over the number of these.
void calibrate_exact(const LeftOut& left_out, const Statistics& data, double tuned_share,
                     ModelData& model);

/// Features take for noise whatever they cannot represent. This splits the errors that their
/// posterior does not explain into the summary's `noise` and `missed`. `exact` is the summary of an
/// exact fit, which tells the two apart, or has no series.
void calibrate_features(const LeftOut& left_out, const Statistics& data, const FitSummary& exact,
                        ModelData& model);

}  // namespace drff::detail
