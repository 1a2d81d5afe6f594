// What an exact model would have predicted for each fold of its observations without that fold.
#pragma once

#include "tuning/exact_likelihood.hpp"
#include "validation/calibration.hpp"

namespace drff::detail {

/// With P the fold's block of S^-1, its errors are P^-1 alpha and their covariance is P^-1. That
/// costs as much as the factorisation. `alpha` is (N, R). The folds are as folds_of gives them, and
/// rows that are in none are passed over.
LeftOut leave_one_out(const ExactProblem& problem, const ExactEvaluation& fitted,
                      const Vector& alpha, const std::vector<std::vector<Index>>& folds,
                      const FitOptions& options);

}  // namespace drff::detail
