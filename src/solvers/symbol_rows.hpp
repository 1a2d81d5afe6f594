// Operators as small dense arrays, for algebra on the rows Z = [cos, sin] of a pair map.
//
// The features of operator p, with symbol a + i b, are Z T_p, where
// T_p = [[diag a, diag b], [-diag b, diag a]].
#pragma once

#include <array>
#include <span>
#include <vector>

#include "backend/algebra.hpp"
#include "drff/matrix.hpp"
#include "drff/operators.hpp"

namespace drff::detail {

/// (P, 2m) on the host: each operator's a, then its b. `offsets`, if any, turn them by exp(i b).
Matrix<double> symbols_on_host(const OperatorSet& operators, ConstView frequencies,
                               std::span<const double> offsets = {});

/// Part 0 (cosines, or a) or part 1 (sines, or b) of the columns.
template <class T>
MatrixView<T> half(MatrixView<T> both, int part) {
  return both.block(0, part * (both.cols / 2), both.rows, both.cols / 2);
}

class SymbolRows {
 public:
  SymbolRows(Algebra& algebra, const Matrix<double>& symbols);

  [[nodiscard]] ConstView rows() const { return rows_; }

  /// out += sum_p weight_p T_p' G T_p, or with T_p and T_p' exchanged. G is symmetric and whole. Of
  /// `out` the lower triangle is then right; it may be just the leading (m, m) block.
  void add_sandwich(ConstView g, std::span<const double> weights, bool exchanged, View out) const;
  /// (P, 2m): the gradient of (1/2) sum_p weight_p tr(B T_p' G T_p) in the symbols, for symmetric
  /// B.
  [[nodiscard]] Array sandwich_gradient(ConstView g, ConstView b,
                                        std::span<const double> weights) const;

  /// out += rows T_op, or rows T_op'. `out` may be just the first m columns.
  void add_product(ConstView rows, Index op, bool transposed, View out) const;
  /// Row `op` of `gradient` += alpha times the gradient of <adjoint, rows T_op> in its symbols.
  void add_product_gradient(double alpha, ConstView rows, ConstView adjoint, Index op,
                            View gradient) const;

 private:
  /// Block (from, to) of T_p is sign * diag(part).
  struct Entry {
    int part;
    double sign;
  };
  static Entry entry(int from, int to) { return {from == to ? 0 : 1, from > to ? -1.0 : 1.0}; }

  /// Whether any operator has both of these parts.
  [[nodiscard]] bool couples(int x, int y) const;
  [[nodiscard]] Array weighted(std::span<const double> weights) const;
  /// Calls visit(sign, block of G, block of the result) for each term of T' G T with those parts.
  template <class Visit>
  static void for_each_term(int x, int y, bool exchanged, Visit&& visit);

  Algebra& algebra_;
  Array rows_;
  std::vector<std::array<bool, 2>> has_part_;
};

}  // namespace drff::detail
