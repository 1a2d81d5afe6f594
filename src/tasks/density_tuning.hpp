// Chooses the base, the lengthscales and the ridge of a density by its cross-validated
// score-matching loss.
#pragma once

#include "tasks/base_measure.hpp"

namespace drff::tasks {

struct DensityChoice {
  NormalMixture base;
  Vector lengthscales{};  ///< empty if none is learned
  double ridge = 0;
  Index validation_points = 0;
  Vector validation_losses{};  ///< as in FitSummary
  bool has_separate_modes = false;
  double gain = 0;  ///< as in MassCheck
};

/// The points are centred and independent. A mixture may replace the base only if that `is_free`.
DensityChoice tune_density(const Basis& basis, const Sample& z, NormalMixture base, bool is_free,
                           const Vector& weights, const FitOptions& options);

}  // namespace drff::tasks
