// Differential equations, by collocation. docs/equations.md is the manual.
#pragma once

#include <functional>
#include <vector>

#include "drff/export.hpp"
#include "drff/fit.hpp"

namespace drff {

/// The function for which each group holds exactly: an equation, or a boundary condition. It has
/// `outputs` of them, or as many as the groups have if that is more. This is `fit` with
/// Method::kCollocation, so a team may share the rows.
DRFF_API Model solve_equations(const Context& context, const std::vector<Observations>& equations,
                               Index outputs = 1, const FitOptions& options = {});

/// The equations, linearised about the last model, which is null at first. They must be the same
/// groups in every call, and their views must last until the next.
using Linearisation = std::function<std::vector<Observations>(const Model* last)>;

/// A nonlinear problem, by damped Gauss-Newton steps. Throws NumericalError if those do not
/// converge, unless the options allow that.
DRFF_API Model solve_equations(const Context& context, const Linearisation& equations,
                               Index outputs = 1, const FitOptions& options = {});

}  // namespace drff
