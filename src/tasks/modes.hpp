// Score matching sees only slopes, so it cannot tell the masses of modes that no points connect.
// The base measure has to carry those.
#pragma once

#include "tasks/base_measure.hpp"

namespace drff::tasks {

struct Modes {
  /// Components that share points are of one mode.
  Modes(const NormalMixture& mixture, const Sample& z);

  /// Changes the height of each mode so that q exp(theta.phi) gives it its share of the points.
  void match_masses(const FeatureMap<double>& phi, ConstView theta, NormalMixture& mixture) const;

  std::vector<Index> of_component;
  Vector shares;     ///< of each mode
  Vector deviation;  ///< of each input, within the modes
};

}  // namespace drff::tasks
