// Minimises mean (y - f)^2 + penalty sum_c scale_c rms(df/dx_c) + ridge ||theta||^2.
//
// A norm is the least of norm^2 / (2 e) + e / 2 over e. For fixed e's that is a gradient penalty,
// whose matrix comes from Z'Z in O(m^2). So after one pass over the data no step depends on n.
#pragma once

#include "tasks/sample.hpp"

namespace drff::tasks {

class DerivativeLasso {
 public:
  /// The points are centred, and in the back end's memory. A ridge that may be raised is, wherever
  /// rounding would hide it.
  DerivativeLasso(const FeatureMap<double>& phi, ConstView points, ConstView values, Vector scales,
                  double ridge, bool may_raise_ridge);

  /// From the last solution. Returns whether a step changed the objective by less than `tolerance`.
  bool solve(double penalty, double tolerance, Index most_steps);

  [[nodiscard]] const Array& theta() const { return theta_; }
  /// scale_c rms(df/dx_c)
  [[nodiscard]] const Vector& norms() const { return norms_; }
  [[nodiscard]] double ridge() const { return ridge_; }
  [[nodiscard]] Index steps() const { return steps_; }

 private:
  bool solve_with(const Vector& weights);
  void measure_norms();

  Algebra& algebra_;
  detail::SymbolRows symbols_;
  Vector scales_;
  double ridge_;
  bool may_raise_ridge_;
  double size_;  ///< the root mean square of y
  Array g_;      ///< Z'Z / n
  Array right_;  ///< Z'y / n
  Array theta_;
  Vector norms_;
  Index steps_ = 0;
};

}  // namespace drff::tasks
