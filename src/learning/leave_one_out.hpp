// What an exact model would have predicted at each site without that site's observations.
#pragma once

#include "learning/calibration.hpp"
#include "learning/exact_likelihood.hpp"

namespace drff::detail {

/// With P the site's block of S^-1, its errors are P^-1 alpha and their covariance is P^-1. That
/// costs as much as the factorisation. `alpha` is (N, R). Sites before `first_row` are passed over.
LeftOut leave_one_out(const ExactProblem& problem, const ExactEvaluation& fitted,
                      const Vector& alpha, const FitOptions& options, Index first_row = 0);

}  // namespace drff::detail
