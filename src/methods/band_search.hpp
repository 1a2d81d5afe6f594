// Chooses the band of collocation, by the residuals of held-out rows.
#pragma once

#include "methods/fitter.hpp"
#include "methods/unit_rows.hpp"

namespace drff::detail {

/// A band, solved on a sample of the training rows.
struct BandTrial {
  BandLimit band;
  /// The root mean square residual of rows of length 1, over `scales`.
  double score = HUGE_VAL;
  // For each series and column, on its held-out rows; empty if it has none.
  std::vector<Vector> errors{};     ///< of the standardised values
  std::vector<Vector> relatives{};  ///< as the score
  Vector output_sizes{};            ///< the root mean square of each output
  Vector variations{};              ///< the same, without a constant that dwarfs the rest
  /// Of each column: the size of the solution or of the right sides, whichever is less. A poor band
  /// can inflate either.
  Vector scales{};
  Vector steepness{};  ///< that of the derivative by each input, over the outputs'
};

/// Doubles the frequencies while that pays, and adjusts the radii and the ridge at each size.
BandTrial search_band(Problem& problem, const Continuation& start);

/// (n, d): some centred points of each design, in the back end's memory.
Array some_points(const Observed& observed);

}  // namespace drff::detail
