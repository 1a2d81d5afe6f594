#pragma once

#include <array>

#include "drff/fit.hpp"
#include "maps/operator_tables.hpp"
#include "observations/resident_block.hpp"

namespace drff::detail {

/// The first `count` monomials of for_each_monomial, in x_c = scales[c] z_c.
struct TrendBasis {
  Vector scales{};
  Index count = 0;

  /// In units of each input's deviation.
  static TrendBasis of(Trend trend, Vector spread) {
    for (double& deviation : spread) deviation = 1 / deviation;
    TrendBasis basis{std::move(spread)};
    basis.count = basis.ends()[trend == Trend::kConstant ? 0 : (trend == Trend::kLinear ? 1 : 3)];
    return basis;
  }

  /// Where the constant, the inputs, their squares and their other products end.
  [[nodiscard]] std::array<Index, 4> ends() const {
    const Index dim = length(scales);
    return {1, 1 + dim, 1 + 2 * dim, (dim + 1) * (dim + 2) / 2};
  }
  [[nodiscard]] int degree() const { return count <= 1 ? 0 : (count <= ends()[1] ? 1 : 2); }

  /// H, of shape (N, count G). It has no data if there are no monomials.
  [[nodiscard]] Array observed_at(const ResidentBlocks& blocks) const {
    if (count == 0) return {};
    Backend& backend = blocks[0].backend();
    const Array resident = upload(backend.algebra(), scales);
    return observe_basis(blocks, count, [&](ConstView z, const OperatorSet& operators, View out) {
      const OperatorTables tables(backend, operators);
      backend.evaluate(Monomials{resident.data}, {z, tables.arrays, out});
    });
  }
};

}  // namespace drff::detail
