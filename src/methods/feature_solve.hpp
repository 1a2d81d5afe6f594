// From chosen hyperparameters to a model on features.
#pragma once

#include "methods/fitted_trend.hpp"
#include "models/model_data.hpp"
#include "observations/dataset.hpp"
#include "priors/hyperparameters.hpp"

namespace drff::detail {

struct RegressionExtras {
  /// Scales all the precisions to what predicts the held-out sites best, if no noise is given.
  bool searches_ridge = false;
  Array prior{};  ///< the mean of theta; no data for 0
  /// If set, the band counts what the features miss. It is for calibrate_features.
  const FitSummary* exact = nullptr;
};

/// Solves the normal equations, validates, and completes the summary.
ModelData solve_regression(const FeatureMap<double>& phi, const ObservationReader& reader,
                           const Dataset& data, const FittedTrend& trend,
                           const Hyperparameters& chosen, const FitOptions& options,
                           FitSummary summary, const RegressionExtras& extras);

}  // namespace drff::detail
