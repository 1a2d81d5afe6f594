// A row-major matrix is its own transpose to the column-major BLAS and LAPACK, so a lower triangle
// here is an upper one there.
#include "host/cpu_algebra.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "base/fortran_blas.hpp"
#include "base/host_arrays.hpp"
#include "base/host_memory.hpp"
#include "base/mirror.hpp"
#include "base/parallel.hpp"
#include "drff/matrix.hpp"
#include "host/array_pool.hpp"
#include "host/dense_routines.hpp"
#include "host/eigenpairs.hpp"

namespace drff::host {
namespace {

using detail::BlasSize;
using detail::Combination;
using detail::ConstView;
using detail::View;

constexpr Index kCacheBytes = 512 << 10;

/// Rows are taken in pieces of this many entries, gathered if they are not adjacent.
constexpr Index kPiece = 256;
using Piece = std::array<double, kPiece>;

const double* adjacent(ConstView matrix, Index row, Index first, Index count, Piece& copy) {
  if (matrix.data == nullptr) return copy.data();
  if (matrix.col_stride == 1) return &matrix(row, first);
  for (Index k = 0; k < count; ++k) copy[k] = matrix(row, first + k);
  return copy.data();
}

void combine_rows(const Combination& terms, View out, Index first_row, Index end_row) {
  Piece a_copy;
  Piece b_copy;
  for (Piece* ones : {&a_copy, &b_copy})
    std::fill_n(ones->begin(), std::min(kPiece, out.cols), 1.0);
  const double alpha = terms.alpha;
  const double beta = terms.beta;
  for (Index i = first_row; i < end_row; ++i) {
    for (Index first = 0; first < out.cols; first += kPiece) {
      const Index count = std::min(kPiece, out.cols - first);
      const double* a = adjacent(terms.a, i, first, count, a_copy);
      const double* b = adjacent(terms.b, i, first, count, b_copy);
      double* to = &out(i, first);
      const Index step = out.col_stride;
      if (beta == 0) {
        for (Index k = 0; k < count; ++k) to[k * step] = alpha * a[k] * b[k];
      } else {
        for (Index k = 0; k < count; ++k) to[k * step] = alpha * a[k] * b[k] + beta * to[k * step];
      }
    }
  }
}

/// In the order of memory.
template <class Visit>
void for_each_entry(ConstView matrix, Visit&& visit) {
  const bool by_rows = matrix.col_stride <= matrix.row_stride;
  for (Index outer = 0; outer < (by_rows ? matrix.rows : matrix.cols); ++outer) {
    for (Index inner = 0; inner < (by_rows ? matrix.cols : matrix.rows); ++inner)
      by_rows ? visit(outer, inner) : visit(inner, outer);
  }
}

class CpuAlgebra final : public detail::Algebra {
 public:
  CpuAlgebra(Index workspace_bytes, int threads)
      : Algebra(workspace_bytes, kCacheBytes),
        threads_(threads),
        pool_(std::make_shared<ArrayPool>(workspace_bytes / 2)) {}

  void trim() override { pool_->clear(); }
  [[nodiscard]] Index available_bytes() const override { return detail::available_host_bytes(); }
  Algebra& on_host() override { return *this; }

  void copy(InputView from, View to) override {
    for_each_band(to, [&](Index first, Index count) {
      from.slice_rows(first, count).visit([&](auto typed) {
        detail::copy_matrix(typed, to.slice_rows(first, count));
      });
    });
  }

  void combine(const Combination& terms, View out) override {
    if (out.cols < 4 && out.rows > out.cols) {
      return combine({terms.alpha, terms.a.transposed(), terms.b.transposed(), terms.beta},
                     out.transposed());
    }
    for_each_band(
        out, [&](Index first, Index count) { combine_rows(terms, out, first, first + count); });
  }

  void row_dots(ConstView a, ConstView b, View out) override {
    std::vector<double> sums(a.rows);
    if (a.row_stride < a.col_stride) {
      for (Index j = 0; j < a.cols; ++j) {
        for (Index i = 0; i < a.rows; ++i) sums[i] += a(i, j) * b(i, j);
      }
    } else {
      for (Index i = 0; i < a.rows; ++i) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index j = 0; j < a.cols; ++j) sum += a(i, j) * b(i, j);
        sums[i] = sum;
      }
    }
    detail::copy_matrix(View(sums.data(), a.rows, 1), out);
  }

  void gather_rows(ConstView all, detail::RowList rows, View picked) override {
    for_each_entry(picked, [&](Index k, Index c) { picked(k, c) = all(rows[k], c); });
  }

  void scatter_rows(ConstView picked, detail::RowList rows, View all) override {
    for_each_entry(picked, [&](Index k, Index c) { all(rows[k], c) = picked(k, c); });
  }

  void gemm(double alpha, ConstView a, ConstView b, double beta, View c) override {
    dense_.gemm(alpha, a, b, beta, c);
  }

  void gemm_each(Index count, ConstView a, bool transpose_a, ConstView b, View c) override {
    for (Index k = 0; k < count; ++k) {
      const auto part = [&](auto all) {
        return all.slice_rows(k * (all.rows / count), all.rows / count);
      };
      gemm(1, transpose_a ? part(a).transposed() : part(a), part(b), 0, part(c));
    }
  }

  void syrk(ConstView a, double beta, View c) override {
    dense_.syrk(1, a, beta, c);
  }

  void mirror(View square) override {
    const detail::TransientThreads beside_blas;
    detail::mirror_lower(square, team_for(square));
  }

  void factor(View a) override {
    if (!dense_.factor(a)) a(0, 0) = NAN;
  }

  void solve_each(View a, View b) override {
    for (Index k = 0; k < b.rows; ++k) {
      const View square = a.slice_rows(k * a.cols, a.cols);
      factor(square);
      for (const bool transposed : {false, true})
        solve_triangular(square, transposed, View(&b(k, 0), b.cols, 1));
    }
  }

  void fold_columns(View triangle, View u) override {
    dense_.fold_columns(triangle, u);
  }

  void update_cholesky(View factor, View u) override {
    const Index side = factor.rows;
    std::vector<double> signs(side);
    fold_columns(factor, u);
    for (Index i = 0; i < side; ++i) {
      signs[i] = std::copysign(1.0, factor(i, i));
      for (Index j = 0; j <= i; ++j) factor(i, j) *= signs[j];
    }
  }

  void solve_triangular(ConstView factor, bool transposed, View b) override {
    dense_.solve_triangular(factor, transposed, b);
  }

  void invert(View factor) override {
    if (!dense_.invert(factor)) factor(0, 0) = NAN;
  }

  std::vector<double> largest_eigenpairs(View a, Index count) override {
    return host::largest_eigenpairs(a, count);
  }

 private:
  std::shared_ptr<double> acquire(Index rows, Index cols, std::string_view what) override {
    const auto fresh = [&] {
      const auto matrix = std::make_shared<Matrix<double>>(rows, cols, what);
      // A large square is mostly used as a triangle. Small pages leave its other half unmapped.
      if (rows == cols && rows >= 1 << 13)
        madvise(matrix->data(), sizeof(double) * matrix->size(), MADV_NOHUGEPAGE);
      return std::shared_ptr<double>(matrix, matrix->data());
    };
    std::shared_ptr<double> block = pool_->take(rows * cols);
    try {
      if (!block) block = fresh();
    } catch (const OutOfMemory&) {
      pool_->clear();
      block = fresh();
    }
    return pool_->lend(block, rows * cols);
  }

  /// These loops alternate with the BLAS. Threads of their own must repay starting them, and
  /// OpenMP's the milliseconds for which they then spin.
  [[nodiscard]] int team_for(View out) const {
    const Index least_entries = detail::TransientThreads::are_wanted() ? 1 << 19 : 8 << 20;
    return out.rows * out.cols < least_entries ? 1 : threads_;
  }

  /// Calls `visit(first_row, rows)` for bands that cover `out`.
  template <class Visit>
  void for_each_band(View out, Visit&& visit) const {
    const detail::TransientThreads beside_blas;
    const int team = team_for(out);
    const Index bands = team == 1 ? 1 : std::min<Index>(Index{8} * team, out.rows);
    detail::parallel_for(bands, team, [&](Index band, int) {
      const Index first = band * out.rows / bands;
      visit(first, (band + 1) * out.rows / bands - first);
    });
  }

  int threads_;
  DenseRoutines dense_;
  std::shared_ptr<ArrayPool> pool_;
};

}  // namespace

std::unique_ptr<detail::Algebra> make_cpu_algebra(Index workspace_bytes, int threads) {
  return std::make_unique<CpuAlgebra>(workspace_bytes, threads);
}

}  // namespace drff::host
