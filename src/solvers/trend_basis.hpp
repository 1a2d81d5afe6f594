#pragma once

#include <array>

#include "drff/fit.hpp"
#include "maps/operator_tables.hpp"
#include "solvers/site_blocks.hpp"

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

  /// (n P, count): the operators applied to each monomial at the points.
  void fill(Backend& backend, ConstView z, const OperatorSet& operators, View out) const {
    const OperatorTables tables(backend, operators);
    const Array resident = upload(backend.algebra(), scales);
    backend.evaluate(Monomials{resident.data}, {z, tables.arrays, out});
  }

  /// H, of shape (N, count). It has no data if there are no monomials.
  [[nodiscard]] Array observed_at(Backend& backend, const SiteBlocks& blocks) const {
    if (count == 0) return {};
    return observe(backend.algebra(), blocks, count,
                   [&](ConstView z, const OperatorSet& operators, View out) {
                     fill(backend, z, operators, out);
                   });
  }
};

}  // namespace drff::detail
