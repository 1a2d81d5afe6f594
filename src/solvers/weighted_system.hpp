#pragma once

#include "solvers/normal_matrix.hpp"

namespace drff::detail {

/// Solves with I + Z' W Z, for the waves Z at fixed points and changing weights. With fewer points
/// than columns it factors W^-1 + Z Z' instead, whose Gram matrix is formed once. It borrows the
/// map.
class WeightedSystem {
 public:
  WeightedSystem(const FeatureMap<double>& phi, Array points);

  /// The weights are positive. False if rounding leaves the matrix indefinite.
  bool factor(Vector weights);
  /// For the right side `pull` + Z' `pushes`.
  [[nodiscard]] Array solve(ConstView pull, Vector pushes) const;

 private:
  const FeatureMap<double>& phi_;
  Algebra& algebra_;
  Array points_;
  Array gram_;
  Vector weights_;
  Array factor_;
};

/// f at each point.
Vector values_at(const FeatureMap<double>& phi, ConstView points, ConstView theta);
/// Z' amounts
Array sum_of_waves(const FeatureMap<double>& phi, ConstView points, const Vector& amounts);

}  // namespace drff::detail
