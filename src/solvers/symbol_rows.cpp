// Entry by entry, block (u, v) of sum_p weight_p T_p' G T_p is a signed sum of blocks of G times
// H_xy = sum_p weight_p x_p y_p', where x and y are each a or b. That is O(m^2) beside the GEMM for
// H.
#include "solvers/symbol_rows.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "backend/phase_rotation.hpp"
#include "operators/symbols.hpp"

namespace drff::detail {
namespace {

struct Quadrant {
  int row;
  int col;

  template <class T>
  [[nodiscard]] MatrixView<T> of(MatrixView<T> whole, Index m) const {
    return whole.block(row * m, col * m, m, m);
  }
};

}  // namespace

Matrix<double> symbols_on_host(const OperatorSet& operators, ConstView frequencies,
                               std::span<const double> offsets) {
  const SymbolTable table(operators, 1);
  const Index m = frequencies.rows;
  Matrix<double> symbols(operators.size(), 2 * m, "the operators' symbols");
  for (Index op = 0; op < operators.size(); ++op) {
    for (Index j = 0; j < m; ++j) {
      const auto [a, b] = table.arrays().evaluate(op, &frequencies(j, 0), 1, 1);
      WavePair symbol{a, b};
      if (!offsets.empty()) symbol = symbol.times(std::cos(offsets[j]), std::sin(offsets[j]));
      symbols(op, j) = symbol.cosine;
      symbols(op, m + j) = symbol.sine;
    }
  }
  return symbols;
}

SymbolRows::SymbolRows(Algebra& algebra, const Matrix<double>& symbols)
    : algebra_(algebra), rows_(algebra.copy_of(symbols)) {
  const Index m = symbols.cols() / 2;
  const auto any = [&](const double* part) {
    return std::any_of(part, part + m, [](double number) { return number != 0; });
  };
  for (Index op = 0; op < symbols.rows(); ++op) {
    has_part_.push_back({any(&symbols(op, 0)), any(&symbols(op, m))});
  }
}

bool SymbolRows::couples(int x, int y) const {
  return std::any_of(has_part_.begin(), has_part_.end(),
                     [&](const auto& has) { return has[x] && has[y]; });
}

Array SymbolRows::weighted(std::span<const double> weights) const {
  const Array column = algebra_.copy_of(ConstView(weights.data(), rows_.rows, 1));
  Array product = algebra_.allocate(rows_.rows, rows_.cols);
  algebra_.combine({1, rows_, broadcast(column, rows_.rows, rows_.cols)}, product);
  return product;
}

template <class Visit>
void SymbolRows::for_each_term(int x, int y, bool exchanged, Visit&& visit) {
  for (const int u : {0, 1}) {
    for (const int v : {0, 1}) {
      const Quadrant source{u ^ x, v ^ y};
      const double sign = entry(source.row, u).sign * entry(source.col, v).sign;
      // Transposing T_p negates b.
      visit(exchanged && x != y ? -sign : sign, source, Quadrant{u, v});
    }
  }
}

void SymbolRows::add_sandwich(ConstView g, std::span<const double> weights, bool exchanged,
                              View out) const {
  const Index m = rows_.cols / 2;
  const Array scaled = weighted(weights);
  // H is made in bands, so that it takes little memory and is used from the cache.
  const Index band = std::clamp<Index>(algebra_.tile_bytes() / (32 * m), 1, m);
  const Array h = algebra_.allocate(band, m);
  for (int parts = 0; parts < 4; ++parts) {
    const int x = parts / 2;
    const int y = parts % 2;
    for (Index top = 0; top < m && couples(x, y); top += band) {
      const Index height = std::min(band, m - top);
      const View part = h.slice_rows(0, height);
      algebra_.gemm(1, half(scaled, x).transposed().slice_rows(top, height), half(rows_, y), 0,
                    part);
      for_each_term(x, y, exchanged, [&](double sign, Quadrant source, Quadrant target) {
        if (target.col > target.row || target.row * m >= out.rows) return;
        algebra_.combine({sign, source.of(g, m).slice_rows(top, height), part, 1},
                         target.of(out, m).slice_rows(top, height));
      });
    }
  }
}

Array SymbolRows::sandwich_gradient(ConstView g, ConstView b,
                                    std::span<const double> weights) const {
  const Index m = rows_.cols / 2;
  const Array scaled = weighted(weights);
  Array gradient = algebra_.zeros(rows_.rows, rows_.cols);
  const Array h = algebra_.allocate(m, m);
  for (int parts = 0; parts < 4; ++parts) {
    const int x = parts / 2;
    const int y = parts % 2;
    if (!couples(x, y)) continue;  // then that part of the gradient meets only zeros
    double kept = 0;
    for_each_term(x, y, false, [&](double sign, Quadrant source, Quadrant target) {
      algebra_.combine({sign, source.of(g, m), target.of(b, m), std::exchange(kept, 1)}, h);
    });
    algebra_.gemm(1, half(scaled, y), h.transposed(), 1, half(gradient, x));
  }
  return gradient;
}

void SymbolRows::add_product(ConstView rows, Index op, bool transposed, View out) const {
  const Index m = rows_.cols / 2;
  for (int to = 0; to * m < out.cols; ++to) {
    for (const int from : {0, 1}) {
      const auto [part, sign] = transposed ? entry(to, from) : entry(from, to);
      if (!has_part_[op][part]) continue;
      const ConstView symbol = broadcast(half(rows_.slice_rows(op, 1), part), rows.rows, m);
      algebra_.combine({sign, half(rows, from), symbol, 1}, out.block(0, to * m, out.rows, m));
    }
  }
}

void SymbolRows::add_product_gradient(double alpha, ConstView rows, ConstView adjoint, Index op,
                                      View gradient) const {
  const Array dots = algebra_.allocate(1, rows_.cols / 2);
  for (const int to : {0, 1}) {
    for (const int from : {0, 1}) {
      const auto [part, sign] = entry(from, to);
      if (!has_part_[op][part]) continue;
      algebra_.row_dots(half(rows, from).transposed(), half(adjoint, to).transposed(),
                        dots.transposed());
      algebra_.combine({alpha * sign, dots, {}, 1}, half(gradient.slice_rows(op, 1), part));
    }
  }
}

}  // namespace drff::detail
