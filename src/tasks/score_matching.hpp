// Score matching for ln p = ln q + theta.phi, with a base q and a weight w_c for each input: the
// mean of sum_c w_c ((d_c ln p)^2 / 2 + d_c^2 ln p) is a quadratic in theta.
#pragma once

#include "tasks/base_measure.hpp"

namespace drff::tasks {

/// Centred points, and what the loss needs of the base there.
struct ScorePoints {
  ScorePoints(Algebra& algebra, const Sample& z, const NormalMixture& base, Vector input_weights);

  /// (n, R): the loss at each point, for each column of theta.
  [[nodiscard]] Vector losses(const FeatureMap<double>& phi, ConstView theta) const;
  /// The same for the base alone.
  [[nodiscard]] Vector base_losses() const;

  Vector weights;
  OperatorSet operators;  ///< the gradient, then the weighted Laplacian
  Array points;
  Vector of_base;  ///< (n, d + 1): those operators on ln q

 private:
  [[nodiscard]] double loss(Index point, const double* of_f, Index stride) const;
};

/// The loss, summed over points, is theta' matrix theta / 2 - right' theta and a constant.
struct ScoreEquations {
  ScoreEquations(const FeatureMap<double>& phi, const ScorePoints& data);

  Array matrix;  ///< its lower triangle
  Array right;
};

}  // namespace drff::tasks
