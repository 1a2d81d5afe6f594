#pragma once

#include <vector>

#include "backend/mixture.hpp"
#include "base/arithmetic.hpp"

namespace drff::detail {

/// The base measure of a density, in host memory. MixtureArrays has its formula and shapes.
struct NormalMixture {
  Index dim = 0;
  std::vector<double> log_heights;
  std::vector<double> means;
  std::vector<double> precisions;

  [[nodiscard]] Index size() const { return length(log_heights); }
  [[nodiscard]] MixtureArrays arrays() const {
    return {dim, size(), log_heights.data(), means.data(), precisions.data()};
  }

  /// out(i, a) += (L_a ln q)(z_i)
  void add_logarithm(MatrixView<const double> z, const OperatorSet& operators,
                     MatrixView<double> out) const {
    const MixtureArrays q = arrays();
    const SymbolTable table(operators, 1);
    std::vector<double> scratch(MixturePoint::scratch_size(q, operators.order()));
    for (Index i = 0; i < z.rows; ++i) {
      const MixturePoint point(q, &z(i, 0), z.col_stride, scratch.data());
      for (Index op = 0; op < table.size(); ++op) out(i, op) += point.apply(table.arrays(), op, 1);
    }
  }
};

}  // namespace drff::detail
