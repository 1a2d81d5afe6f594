// An operator with the symbol a + i b has the coefficients p = a theta_cos + b theta_sin of its
// cosines, and q = a theta_sin - b theta_cos of its sines. The back end differentiates by w through
// the phases, and by p and q. From those the chain rule leads to theta, and through a and b to w.
#include "solvers/frequency_gradient.hpp"

#include <cmath>

namespace drff::detail {
namespace {

/// sums += the gradient in w of one frequency's symbol, whose parts have these adjoints.
void add_symbol_gradient(const SymbolTable& table, Index op, const double* w, Symbol adjoint,
                         double* sums) {
  for (Index t = table.first_term[op]; t < table.first_term[op + 1]; ++t) {
    const auto [coefficient, first_axis, order] = table.terms[t];
    const int* axes = table.axes.data() + first_axis;
    for (int k = 0; k < order; ++k) {
      double term = coefficient * (order % 2 == 0 ? adjoint.real : adjoint.imaginary);
      for (int other = 0; other < order; ++other) term *= other == k ? 1 : w[axes[other]];
      sums[axes[k]] += term;
    }
  }
}

}  // namespace

void add_model_gradient(const FeatureMap<double>& phi, const ResidentBlock& block, ConstView theta,
                        const Array& v, ModelGradient& sums) {
  Algebra& algebra = algebra_of(phi);
  const ConstView w = phi.frequencies();
  const Index m = w.rows;
  const Index outputs = theta.cols;
  const Index columns = block.operators.size() * outputs;
  const SymbolTable table(block.operators, 1 / std::sqrt(static_cast<double>(m)));
  std::vector<Symbol> symbols(block.operators.size() * m);
  Matrix<double> folded(2 * columns, m);
  for (Index k = 0; k < columns; ++k) {
    const Index op = k / outputs;
    const Index r = k % outputs;
    for (Index j = 0; j < m; ++j) {
      if (r == 0) symbols[op * m + j] = table.arrays().evaluate(op, &w(j, 0), 1, 1);
      const auto [a, b] = symbols[op * m + j];
      folded(k, j) = a * theta(j, r) + b * theta(m + j, r);
      folded(columns + k, j) = a * theta(m + j, r) - b * theta(j, r);
    }
  }
  const Array out = algebra.allocate(w.cols + 2 * columns, m);
  phi.context().backend()->wave_gradient({block.points, algebra.copy_of(w),
                                          reshaped(block.spread(v), columns),
                                          algebra.copy_of(folded), out});
  const Vector slopes = download(algebra, out);
  for (Index j = 0; j < m; ++j) {
    for (Index c = 0; c < w.cols; ++c) sums.by_frequency[j * w.cols + c] += slopes[c * m + j];
  }
  for (Index k = 0; k < columns; ++k) {
    const Index op = k / outputs;
    const Index r = k % outputs;
    for (Index j = 0; j < m; ++j) {
      const double by_p = slopes[(w.cols + k) * m + j];
      const double by_q = slopes[(w.cols + columns + k) * m + j];
      const auto [a, b] = symbols[op * m + j];
      sums.by_coefficient[j * outputs + r] += a * by_p - b * by_q;
      sums.by_coefficient[(m + j) * outputs + r] += b * by_p + a * by_q;
      add_symbol_gradient(table, op, &w(j, 0),
                          {theta(j, r) * by_p + theta(m + j, r) * by_q,
                           theta(m + j, r) * by_p - theta(j, r) * by_q},
                          &sums.by_frequency[j * w.cols]);
    }
  }
}

}  // namespace drff::detail
