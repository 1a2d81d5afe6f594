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

  /// (n P): (L_a ln q)(z_i), for dense points on the host.
  [[nodiscard]] std::vector<double> logarithm(MatrixView<const double> z,
                                              const OperatorSet& operators) const {
    const MixtureArrays q = arrays();
    const SymbolTable table(operators, 1);
    std::vector<double> out(z.rows * operators.size());
    std::vector<double> scratch(q.scratch_size(operators.order()));
    const PointJob job{
        z, {table.arrays(), operators.size(), operators.order()}, {out.data(), length(out), 1}};
    for (Index i = 0; i < z.rows; ++i) q.apply(job, i, scratch.data());
    return out;
  }
};

}  // namespace drff::detail
