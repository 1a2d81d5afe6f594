// A margin problem of many points. At its optimum only the few on the margin have multipliers other
// than 0 and C. Newton's method on a smoothed loss finds roughly which they are, and the
// interior-point method then runs on those alone, until no other point contradicts it.
#pragma once

#include "solvers/interior_point.hpp"

namespace drff::detail {

MarginSolution solve_margins(const FeatureMap<double>& phi, const MarginProblem& problem,
                             double tolerance, const FitOptions& options);

}  // namespace drff::detail
