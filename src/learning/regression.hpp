// From chosen hyperparameters to a model on features.
#pragma once

#include "learning/fitted_trend.hpp"
#include "learning/hyperparameters.hpp"
#include "models/model_data.hpp"
#include "observations/dataset.hpp"

namespace drff::detail {

/// Solves the normal equations, validates, and completes the summary.
ModelData solve_regression(const FeatureMap<double>& phi, const ObservationReader& reader,
                           const Dataset& data, const FittedTrend& trend,
                           const Hyperparameters& chosen, const FitOptions& options,
                           FitSummary summary);

}  // namespace drff::detail
