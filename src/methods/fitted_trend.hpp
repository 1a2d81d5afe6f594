// The trend of a fit on features. Like the mean, it is fitted first and then subtracted.
#pragma once

#include "observations/dataset.hpp"
#include "solvers/trend_basis.hpp"

namespace drff::detail {

class FittedTrend {
 public:
  /// By least squares on all the ranks' training sites. It has no monomials unless the options ask
  /// for more than the mean gives.
  explicit FittedTrend(const Dataset& split);

  /// The blocks with the trend taken from their values. A stream borrows this object.
  void subtract(ResidentBlocks& blocks) const;
  [[nodiscard]] BlockStream subtract(BlockStream blocks) const;
  /// (p, R), times `scale`.
  [[nodiscard]] Vector coefficients(double scale) const;

  TrendBasis basis;

 private:
  /// Calls `visit(part, rows)` for parts of a block, with their rows of H.
  template <class Visit>
  void for_each_tile(const ResidentBlock& block, Visit&& visit) const;
  [[nodiscard]] ResidentBlock residual_block(ResidentBlock block) const;

  Algebra& algebra_;
  Array beta_;
};

}  // namespace drff::detail
