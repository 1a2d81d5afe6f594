#pragma once

#include "backend/dense.hpp"

namespace drff::detail {

/// What a sample of one input shows that its mean and its deviation hide.
struct InputShape {
  /// `column` is on the host.
  explicit InputShape(ConstView column);

  /// Whether a range of this share of the input's size is only the rounding of a constant.
  [[nodiscard]] bool is_rounding(double share) const;

  Index distinct = 0;
  double median = 0;
  /// The deviation of evenly spread points, if the widest gaps were closed: those between clusters,
  /// or to stray points. 0 for an input of few values.
  double local_spread = 0;
  /// The powers of ten that the middle 80% span, if they are positive and crowd at the low end.
  double decades = 0;
};

}  // namespace drff::detail
