// Minimises ||theta||^2 / 2 + C sum_k max(0, level_k - sign_k f(x_k)), with f = theta.phi, by
// Mehrotra's interior-point method. A step is one weighted system, whatever C is, and some fifteen
// reach the least value. Coordinate descent would go a point at a time, which no GPU can use.
#pragma once

#include <cmath>

#include "drff/fit.hpp"
#include "solvers/weighted_system.hpp"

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
  Vector multipliers{};   ///< of each term, from 0 to C
};

/// Further terms whose losses are known not to be 0. They add level - theta.pull to the objective.
struct FixedTerms {
  Array pull;
  double level = 0;
};

MarginSolution solve_by_interior_point(const FeatureMap<double>& phi, const MarginProblem& problem,
                                       const FixedTerms& fixed, double tolerance,
                                       const FitOptions& options);

}  // namespace drff::detail
