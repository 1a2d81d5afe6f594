// Which methods a fit tries, and how large they may be.
#pragma once

#include "methods/fitter.hpp"
#include "observations/fit_options.hpp"

namespace drff::detail {

struct Plan {
  std::vector<Fitter (*)(Problem&)> methods;
  double pilot_rows = 0;     ///< that screening fits exactly; 0 for all
  double model_numbers = 0;  ///< about how many the model will have
  std::string reason{};      ///< for the first method, unless the options or the race decide
  std::vector<Finding> findings{};
};

/// Refuses, before any work, a basis that does not suit the observations or the method.
void check_basis(const Basis& basis, const ObservationReader& reader, const FitOptions& options);

/// Resolves the problem's options and limits. The result is the same on every rank. Throws if the
/// options ask for an exact fit that cannot be made.
Plan make_plan(Problem& problem);

/// Whether the options ask for features, unless their method is exact.
bool asks_for_features(const Basis& basis, const FitOptions& options);

/// Once screening has settled the problem's shape: a kernel with terms of their own gets random
/// features of those too.
void plan_terms(const Problem& problem, Plan& plan);

/// Whether there is a homogeneous equation, and nothing forbids that all the rows hold exactly.
bool may_be_equations(const Basis& basis, const Observed& observed);

}  // namespace drff::detail
