// Score matching sees only the slopes of ln p at the data. It cannot see how high p is beyond a
// gap, at a lone draw, or where there are none, however much of the mass goes there. The likelihood
// can, and importance sampling gives its normaliser well enough to reject such a fit.
#pragma once

#include "tasks/base_measure.hpp"

namespace drff::tasks {

class MassCheck {
 public:
  /// A loss of this much in the mean log likelihood is about a seventh of the mass.
  static constexpr double kTolerance = 0.15;

  MassCheck(Algebra& algebra, const Sample& z, const NormalMixture& base);

  /// For each column of theta, the mean log likelihood of q exp(theta.phi), less that of q.
  [[nodiscard]] Vector gains(const FeatureMap<double>& phi, ConstView thetas) const;

 private:
  Array points_;
  Array probes_;
  Vector log_weights_;  ///< ln q less the log density of the probes
};

}  // namespace drff::tasks
