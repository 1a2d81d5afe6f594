// How unlikely each observation of an exact fit is, given the others.
#pragma once

#include "tuning/exact_likelihood.hpp"
#include "validation/calibration.hpp"

namespace drff::detail {

/// Of one observation, in the output where it is the greatest.
struct StandardisedResidual {
  Entry entry;
  Index series = 0;
  Index output = 0;
  /// Its error over the error's deviation, where 1 is typical of its order of derivative.
  double score = 0;
  double error = 0;  ///< in the user's units
};

/// Of an error in standardised values, whose deviation is usually `usual`. Errors far below the
/// size of the observations harm nothing, and may be only rounding, so they get no high score.
double score_of(double error, double usual, double mean_square);

/// It is empty for a fit of one site.
struct Inspection {
  /// Of each observation. The greatest are taken out one at a time, and each is that given those
  /// that are left, so that one wrong number does not make its neighbours look wrong.
  std::vector<StandardisedResidual> residuals;
  /// (series, R): what divides an error over its deviation for a = 1, to give a score.
  Vector scales;
  /// (series, series): sum_r y_s' S^-1 y_t / a_r, where y_s has only the observations of series s.
  /// It is empty unless there are values and slopes.
  Vector products;
  double loss = 0;  ///< the negative log likelihood, in the user's units
};

/// The result is rank 0's on every rank.
Inspection inspect(const ExactProblem& problem, const ExactEvaluation& fitted, const Vector& alpha,
                   const LeftOut& left_out, const Statistics& data, const Team& team);

}  // namespace drff::detail
