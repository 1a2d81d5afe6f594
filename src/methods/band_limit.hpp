// The functions among which collocation looks: waves whose frequencies fill an ellipsoid evenly.
// For a smooth solution they reach more digits than random draws of a kernel do, since none is
// wasted in a tail.
#pragma once

#include "backend/dense.hpp"
#include "drff/feature_map.hpp"

namespace drff::detail {

struct BandLimit {
  Index frequencies = 0;
  Vector radii{};       ///< of the ellipsoid, for each input
  double ridge = 0;     ///< beside rows of length 1
  Vector amplitudes{};  ///< of each coupled output, of which the largest is 1

  [[nodiscard]] FeatureMap<double> map(const Context& context, std::uint64_t seed) const;
};

/// What one solve of a sequence hands to the next, and what is asked of that.
struct Continuation {
  BandLimit band{};         ///< it has no frequencies at first
  double score = HUGE_VAL;  ///< the relative residual that its search reached
  Vector row_lengths{};     ///< the root mean square for each series
  double wanted_score = 0;  ///< a search may stop there
  bool keeps_band = false;  ///< no search is made
  bool is_last = true;      ///< otherwise the model has no posterior and no findings
};

}  // namespace drff::detail
