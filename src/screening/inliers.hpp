#pragma once

#include <map>

#include "screening/pilot.hpp"

namespace drff::detail {

/// Where most of each series' observations lie, by the quantiles of a pilot's. It borrows the
/// pilot.
class InlierRange {
 public:
  explicit InlierRange(const Pilot& pilot);

  /// Whether the site has an observation beyond it. The site gets standardised.
  [[nodiscard]] bool excludes(const Site& site) const;
  /// Whether an error is a quarter of its width or more.
  [[nodiscard]] bool is_exceeded_by(const StandardisedResidual& one) const;

 private:
  const Statistics& data_;
  Index outputs_;
  std::map<Index, std::pair<double, double>> ranges_;  ///< the middle and the half width
};

}  // namespace drff::detail
