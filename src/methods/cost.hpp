// Times in a fit's plans are rough seconds on two slow CPU cores, whatever the machine, so that the
// same data get the same method and model everywhere.
#pragma once

#include <cmath>

#include "base/text.hpp"

namespace drff::detail {

inline constexpr double kFlopsPerSecond = 5e10;

/// For a candidate's name.
inline std::string points_of(double share) {
  return share < 1 ? cat(rounded(100 * share, 2), "% of the points") : "all the points";
}

inline double cholesky_seconds(double rows) {
  return std::pow(rows, 3) / 3 / kFlopsPerSecond;
}

/// Of the normal equations, their factor and the posterior.
inline double feature_bytes(Index frequencies) {
  return 80 * std::pow(static_cast<double>(frequencies), 2);
}

/// Those without the posterior, and twice the cosines and sines of the tuning points.
inline double feature_tuning_bytes(Index frequencies, Index points) {
  return 0.9 * feature_bytes(frequencies) + 32 * static_cast<double>(points * frequencies);
}

}  // namespace drff::detail
