// Chooses the lengthscales, noise levels and amplitude that were left unset.
#pragma once

#include <optional>
#include <vector>

#include "drff/fit.hpp"
#include "learning/frequency_family.hpp"

namespace drff::detail {

/// The terms are those of likelihood.hpp, for the standardised values.
struct Hyperparameters {
  std::vector<double> lengthscales;  ///< empty unless learned
  std::vector<double> precisions;
  std::optional<double> variance;  ///< empty if each output takes its best
};

/// Whether anything but the lengthscales is left to choose.
bool has_unset_levels(const std::vector<Series>& series, const FitOptions& options);

Hyperparameters tune(const FrequencyFamily& family, const Dataset& data, const FitOptions& options);

/// The largest precision of each series at which the normal equations can still be factored.
std::vector<double> precision_limits(const FeatureMap<double>& phi, const Dataset& data);

}  // namespace drff::detail
