// A row-major matrix is its own transpose to the column-major BLAS and LAPACK, so a lower triangle
// here is an upper one there.
#include "host/dense_routines.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "base/blas_operand.hpp"
#include "base/fortran_blas.hpp"
#include "drff/interrupt.hpp"

namespace drff::host {
namespace {

using detail::BlasOperand;
using detail::BlasSize;

const char* transposition(bool transposed) {
  return transposed ? "T" : "N";
}

template <class T>
std::pair<MatrixView<T>, MatrixView<T>> halves_of_rows(MatrixView<T> all) {
  const Index half = all.rows / 2;
  return {all.slice_rows(0, half), all.slice_rows(half, all.rows - half)};
}

template <class T>
std::pair<MatrixView<T>, MatrixView<T>> halves_of_columns(MatrixView<T> all) {
  const auto [left, right] = halves_of_rows(all.transposed());
  return {left.transposed(), right.transposed()};
}

/// The blocks 11, 21 and 22 of a square.
template <class T>
struct LowerBlocks {
  explicit LowerBlocks(MatrixView<T> square) {
    const auto [top, bottom] = halves_of_rows(square);
    first = halves_of_columns(top).first;
    std::tie(below, second) = halves_of_columns(bottom);
  }

  MatrixView<T> first;
  MatrixView<T> below;
  MatrixView<T> second;
};

}  // namespace

bool DenseRoutines::is_long(double weight, Index i, Index j, Index k) const {
  constexpr double kShareWorthAPoll = 1e-4;
  const double flops =
      weight * static_cast<double>(i) * static_cast<double>(j) * static_cast<double>(k);
  if (flops > most_flops_) return true;
  if (flops > kShareWorthAPoll * most_flops_) InterruptCheck::poll();
  return false;
}

void DenseRoutines::gemm(double alpha, ConstView a, ConstView b, double beta, View c) const {
  if (BlasOperand(c).transposed)
    return gemm(alpha, b.transposed(), a.transposed(), beta, c.transposed());
  if (is_long(2, c.rows, c.cols, a.cols)) {
    if (a.cols > std::max(c.rows, c.cols)) {
      const auto [left, right] = halves_of_columns(a);
      const auto [top, bottom] = halves_of_rows(b);
      gemm(alpha, left, top, beta, c);
      gemm(alpha, right, bottom, 1, c);
    } else if (c.rows >= c.cols) {
      gemm(alpha, halves_of_rows(a).first, b, beta, halves_of_rows(c).first);
      gemm(alpha, halves_of_rows(a).second, b, beta, halves_of_rows(c).second);
    } else {
      gemm(alpha, a, halves_of_columns(b).first, beta, halves_of_columns(c).first);
      gemm(alpha, a, halves_of_columns(b).second, beta, halves_of_columns(c).second);
    }
    return;
  }
  const BlasOperand left(a);
  const BlasOperand right(b);
  if (c.cols == 1 && c.rows > 1 && a.cols > 1) {
    return dgemv_(transposition(!left.transposed), BlasSize(left.transposed ? a.rows : a.cols),
                  BlasSize(left.transposed ? a.cols : a.rows), &alpha, a.data,
                  BlasSize(left.leading), b.data, BlasSize(b.row_stride), &beta, c.data,
                  BlasSize(c.row_stride), 1);
  }
  dgemm_(transposition(right.transposed), transposition(left.transposed), BlasSize(c.cols),
         BlasSize(c.rows), BlasSize(a.cols), &alpha, right.data, BlasSize(right.leading), left.data,
         BlasSize(left.leading), &beta, c.data, BlasSize(BlasOperand(c).leading), 1, 1);
}

void DenseRoutines::syrk(double alpha, ConstView a, double beta, View c) const {
  if (!is_long(1, c.rows, c.rows, a.cols)) {
    const BlasOperand rows(a);
    dsyrk_("U", transposition(!rows.transposed), BlasSize(c.rows), BlasSize(a.cols), &alpha,
           rows.data, BlasSize(rows.leading), &beta, c.data, BlasSize(c.row_stride), 1, 1);
  } else if (a.cols > a.rows) {
    const auto [left, right] = halves_of_columns(a);
    syrk(alpha, left, beta, c);
    syrk(alpha, right, 1, c);
  } else {
    const auto [top, bottom] = halves_of_rows(a);
    const LowerBlocks sum(c);
    syrk(alpha, top, beta, sum.first);
    gemm(alpha, bottom, top.transposed(), beta, sum.below);
    syrk(alpha, bottom, beta, sum.second);
  }
}

void DenseRoutines::solve_triangular(ConstView factor, bool transposed, View b) const {
  const BlasSize size(factor.rows);
  const BlasSize leading(factor.row_stride);
  if (b.cols == 1) {
    dtrsv_("U", transposition(!transposed), "N", size, factor.data, leading, b.data,
           BlasSize(b.row_stride), 1, 1, 1);
  } else if (!is_long(1, b.rows, b.rows, b.cols)) {
    const BlasOperand sides(b);
    const double one = 1;
    const bool left = sides.transposed;
    dtrsm_(left ? "L" : "R", "U", transposition(transposed != left), "N",
           BlasSize(left ? b.rows : b.cols), BlasSize(left ? b.cols : b.rows), &one, factor.data,
           leading, b.data, BlasSize(sides.leading), 1, 1, 1, 1);
  } else if (b.cols > b.rows) {
    solve_triangular(factor, transposed, halves_of_columns(b).first);
    solve_triangular(factor, transposed, halves_of_columns(b).second);
  } else {
    const LowerBlocks l(factor);
    const auto [top, bottom] = halves_of_rows(b);
    if (transposed) {
      solve_triangular(l.second, true, bottom);
      gemm(-1, l.below.transposed(), bottom, 1, top);
      solve_triangular(l.first, true, top);
    } else {
      solve_triangular(l.first, false, top);
      gemm(-1, l.below, top, 1, bottom);
      solve_triangular(l.second, false, bottom);
    }
  }
}

// LAPACK finds each panel's reflectors I - V' T V. Its own update of the rest has the short side
// of each product first, which OpenBLAS does not share well among threads.
void DenseRoutines::fold_columns(View triangle, View u) const {
  constexpr Index kPanel = 32;
  const Index side = triangle.rows;
  std::vector<double> memory(2 * kPanel * (kPanel + side));
  const auto each = [](View part, auto&& visit) {
    for (Index j = 0; j < part.cols; ++j) {
      for (Index i = 0; i < part.rows; ++i) visit(i, j);
    }
  };
  for (Index first = 0; first < side; first += kPanel) {
    const Index width = std::min(kPanel, side - first);
    const Index rest = side - first - width;
    const View t(memory.data(), width, width);
    const View v = u.slice_rows(first, width);
    int info = 0;
    dtpqrt_(BlasSize(u.cols), BlasSize(width), BlasSize(0), BlasSize(width),
            &triangle(first, first), BlasSize(triangle.row_stride), v.data, BlasSize(u.row_stride),
            t.data, BlasSize(width), t.data + kPanel * kPanel, &info);
    if (rest == 0) break;
    const View below = triangle.block(first + width, first, rest, width);
    const View later = u.slice_rows(first + width, rest);
    const View dots(t.data + 2 * kPanel * kPanel, width, rest);
    const View change(dots.data + kPanel * side, width, rest);
    each(dots, [&](Index i, Index j) { dots(i, j) = below(j, i); });
    gemm(1, v, later.transposed(), 1, dots);
    gemm(1, t, dots, 0, change);
    each(change, [&](Index i, Index j) { below(j, i) -= change(i, j); });
    gemm(-1, change.transposed(), v, 1, later);
  }
}

bool DenseRoutines::factor(View a) const {
  if (!is_long(1.0 / 3, a.rows, a.rows, a.rows)) {
    int info = 0;
    dpotrf_("U", BlasSize(a.rows), a.data, BlasSize(a.row_stride), &info, 1);
    return info == 0;
  }
  // L21 = A21 L11^-T, and L22 is the factor of A22 - L21 L21'.
  const LowerBlocks l(a);
  if (!factor(l.first)) return false;
  solve_triangular(l.first, false, l.below.transposed());
  syrk(-1, l.below, 1, l.second);
  return factor(l.second);
}

bool DenseRoutines::invert(View factor) const {
  if (!is_long(2.0 / 3, factor.rows, factor.rows, factor.rows)) {
    int info = 0;
    dpotri_("U", BlasSize(factor.rows), factor.data, BlasSize(factor.row_stride), &info, 1);
    return info == 0;
  }
  // With W = -L22^-1 L21 L11^-1, the inverse has the blocks (L11 L11')^-1 + W'W, L22^-T W and
  // (L22 L22')^-1.
  const LowerBlocks l(factor);
  for (Index i = 0; i < l.below.rows; ++i) {
    for (Index j = 0; j < l.below.cols; ++j) l.below(i, j) = -l.below(i, j);
  }
  solve_triangular(l.first, true, l.below.transposed());
  solve_triangular(l.second, false, l.below);
  if (!invert(l.first)) return false;
  syrk(1, l.below.transposed(), 1, l.first);
  solve_triangular(l.second, true, l.below);
  return invert(l.second);
}

}  // namespace drff::host
