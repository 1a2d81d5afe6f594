#pragma once

#include "drff/tasks.hpp"
#include "learning/hyperparameters.hpp"
#include "models/model_data.hpp"
#include "observations/dataset.hpp"

namespace drff::detail {

/// A Gaussian process on the basis's features.
ModelData fit_features(const Basis& basis, const ObservationReader& reader,
                       const Statistics& statistics, FitOptions options);

/// Its tuning alone, by this rank.
Hyperparameters tune_features(const Basis& basis, const Dataset& data, const FitOptions& options);

}  // namespace drff::detail
