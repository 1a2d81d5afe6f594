// Minimises ||theta||^2 / 2 + C sum_k max(0, level_k - sign_k f(x_k)), with f = theta.phi, by
// Mehrotra's interior-point method. A step is one weighted SYRK, whatever C is, and some fifteen
// reach the least value. Coordinate descent would go a point at a time, which no GPU can use.
#pragma once

#include <cmath>

#include "drff/fit.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {

struct MarginProblem {
  Array points;
  /// Term k is at point k modulo their number.
  Vector signs;
  Vector levels;
  double cost = 1;  ///< C

  /// The sum of the losses, given f at each point.
  [[nodiscard]] double loss(const Vector& f) const;
};

struct MarginSolution {
  Array theta;
  Index iterations = 0;
  double gap = HUGE_VAL;  ///< between the objective and its dual, relative to the objective
};

MarginSolution solve_margins(const FeatureMap<double>& phi, const MarginProblem& problem,
                             double tolerance, const FitOptions& options);

/// f at each point.
Vector values_at(const FeatureMap<double>& phi, ConstView points, ConstView theta);

}  // namespace drff::detail
