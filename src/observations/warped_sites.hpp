// Observations of a function, as observations of what it is in a warp's coordinates.
#pragma once

#include "observations/reader.hpp"

namespace drff::detail {

/// For one design. A row that is a multiple of its own operator in the coordinates stays that
/// operator, and is divided by the multiple. Any other row makes the design one of sums.
class SiteWarper {
 public:
  /// It changes the design's own series into what they become. Throws InvalidArgument for a row
  /// whose logarithm cannot be observed.
  SiteWarper(Warp warp, const Design& design, std::vector<Series>& series);

  /// The result lasts until the next call. The site's values and weights may be changed.
  Site operator()(const Site& site);

  Design inner;

 private:
  void take_logarithms(const Site& site);
  void form_coefficients(const Site& site);

  Warp warp_;
  ChainRule rule_;
  std::vector<Series> rows_;  ///< the series of each, as they were
  std::vector<bool> keeps_operator_;
  std::vector<bool> scales_noise_;
  Vector factors_;
  Vector points_;
  Vector coefficients_;
  Vector deviations_;
};

}  // namespace drff::detail
