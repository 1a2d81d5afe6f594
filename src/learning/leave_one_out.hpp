// What an exact model would have predicted at each site without that site's observations.
#pragma once

#include "learning/exact_likelihood.hpp"

namespace drff::detail {

struct LeftOut {
  Vector errors;     ///< (N, R)
  Vector variances;  ///< (N): of those errors, for a = 1. 0 where rounding has lost a site.
};

/// With P the site's block of S^-1, its errors are P^-1 alpha and their covariance is P^-1. That
/// costs as much as the factorisation. `alpha` is (N, R).
LeftOut leave_one_out(const ExactProblem& problem, const ExactEvaluation& fitted,
                      const Vector& alpha, const FitOptions& options);

/// By how much to multiply one output's deviations for their 95% band to hold the errors.
/// `tuned` hyperparameters were chosen on the same sites, which flatters those.
double calibration(const LeftOut& left_out, const Sites& sites, const Statistics& data,
                   Index output, double variance, Index tuned);

}  // namespace drff::detail
