// Chooses what was left unset of an exact fit: the kernel, its lengthscales, the noise and the
// trend.
#pragma once

#include "priors/slopes.hpp"
#include "tuning/exact_variables.hpp"

namespace drff::detail {

struct ExactChoices {
  std::vector<Kernel> kernels;
  TrendBasis trend;
  bool prunes_trend;  ///< it may have a lower degree
  ResidualSlopes slopes;
};

/// What tuning found, as numbers that can go to another rank.
struct ExactTuning {
  Index kernel = 0;  ///< among the choices
  Index sites = 0;   ///< that it used
  Vector variables;
  std::array<double, 4> trend_variances{};
  Vector variances{};
};

/// On about `share` of the sites.
ExactTuning tune_exact(const Context& context, const ExactChoices& choices,
                       const ExactVariables& variables, const Sites& sites, double share);

}  // namespace drff::detail
