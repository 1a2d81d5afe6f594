// Chooses the lengthscales, noise levels and amplitude that were left unset.
#pragma once

#include <optional>
#include <vector>

#include "drff/fit.hpp"
#include "observations/dataset.hpp"
#include "priors/hyperparameters.hpp"
#include "tuning/objective.hpp"

namespace drff::detail {

/// Whether anything but the lengthscales is left to choose.
bool has_unset_levels(const std::vector<Series>& series, const FitOptions& options);

/// Whether no noise level, ridge or amplitude is given.
bool has_only_learned_noise(const Statistics& data, const FitOptions& options);

/// `guess`, unless empty, has lengthscales from which a second search starts.
Hyperparameters tune(MarginalLikelihood& likelihood, const Dataset& data, const FitOptions& options,
                     const Vector& guess = {});

}  // namespace drff::detail
