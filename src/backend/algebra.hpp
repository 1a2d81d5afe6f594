// Dense linear algebra in double, on a back end's own memory: all that the solvers need of it
// beside a map's features and products. No view is empty.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "drff/error.hpp"
#include "drff/view.hpp"

namespace drff::detail {

using View = MatrixView<double>;
using ConstView = MatrixView<const double>;

/// A dense row-major matrix in a back end's memory, which its copies share.
struct Array : View {
  std::shared_ptr<double> memory;
};

/// A row, a column or a number, repeated to a shape.
inline ConstView broadcast(ConstView part, Index rows, Index cols) {
  return {part.data, rows, cols, part.rows == 1 ? 0 : part.row_stride,
          part.cols == 1 ? 0 : part.col_stride};
}

/// The entries of a dense row-major matrix, in rows of another length.
template <class T>
MatrixView<T> reshaped(MatrixView<T> dense, Index cols) {
  return {dense.data, dense.rows * dense.cols / cols, cols};
}

template <class T>
MatrixView<T> diagonal(MatrixView<T> square) {
  return {square.data, 1, square.rows, 0, square.row_stride + square.col_stride};
}

/// out = alpha a o b + beta out, entry by entry. A factor with no data is 1, and with beta = 0 the
/// output is not read. A factor may be the output itself.
struct Combination {
  double alpha = 1;
  ConstView a{};
  ConstView b{};
  double beta = 0;
};

/// Whether a diagonal is that of a Cholesky factor.
inline bool are_pivots(std::span<const double> numbers) {
  return std::ranges::all_of(numbers, [](double pivot) { return pivot > 0 && pivot < HUGE_VAL; });
}

/// Numbers of rows, in a back end's memory.
struct RowList {
  const Index* numbers;
  Index offset;

  constexpr Index operator[](Index k) const { return numbers[k] - offset; }
};

class Algebra {
 public:
  Algebra(Index workspace_bytes, Index cache_bytes)
      : tile_bytes_(workspace_bytes / 4), pass_bytes_(std::min(tile_bytes_, cache_bytes)) {}
  virtual ~Algebra() = default;

  /// How large a temporary tile of features may be.
  [[nodiscard]] Index tile_bytes() const { return tile_bytes_; }
  /// The best size for one that is written only to be read again.
  [[nodiscard]] Index pass_bytes() const { return pass_bytes_; }

  /// The entries are uninitialised. Throws OutOfMemory, naming `what`.
  Array allocate(Index rows, Index cols, std::string_view what = "a working array") {
    Index count = 0;
    if (__builtin_mul_overflow(rows, cols, &count) || count > Index{1} << 56) {
      throw OutOfMemory("no machine has the memory for " + std::string(what));
    }
    std::shared_ptr<double> block = acquire(rows, cols, what);
    return {{block.get(), rows, cols}, std::move(block)};
  }
  /// Frees the arrays that were kept for reuse.
  virtual void trim() = 0;
  /// How much of its memory is free.
  [[nodiscard]] virtual Index available_bytes() const = 0;

  /// For work that is too small to repay waiting for a GPU. The CPU's algebra is its own.
  virtual Algebra& on_host() = 0;
  [[nodiscard]] bool is_on_host() { return &on_host() == this; }
  /// Waits for the work that the caller has ordered, which may be what fills a host array.
  virtual void await_caller() {}

  Array zeros(Index rows, Index cols, std::string_view what = "a working array") {
    Array array = allocate(rows, cols, what);
    combine({0}, array);
    return array;
  }

  /// From any memory.
  Array copy_of(InputView source) {
    Array array = allocate(source.rows, source.cols);
    copy(source, array);
    return array;
  }

  /// The one routine whose views may be in any memory. Host memory is done with on return.
  virtual void copy(InputView from, View to) = 0;
  virtual void combine(const Combination& terms, View out) = 0;
  /// out(i, 0) = sum_j a(i, j) b(i, j), with any strides.
  virtual void row_dots(ConstView a, ConstView b, View out) = 0;

  /// Row k of `picked` becomes row `rows[k]` of `all`, with any strides.
  virtual void gather_rows(ConstView all, RowList rows, View picked) = 0;
  /// The reverse. The list has no row twice, and the other rows of `all` stay.
  virtual void scatter_rows(ConstView picked, RowList rows, View all) = 0;

  // Outputs below are row-major; inputs may also be column-major.

  /// c = alpha a b + beta c
  virtual void gemm(double alpha, ConstView a, ConstView b, double beta, View c) = 0;
  /// c_k = a_k b_k, or a_k' b_k, where each dense argument is `count` matrices, one under another.
  virtual void gemm_each(Index count, ConstView a, bool transpose_a, ConstView b, View c) = 0;
  /// The lower triangle of c = a a' + beta c
  virtual void syrk(ConstView a, double beta, View c) = 0;
  /// Copies the lower triangle over the upper one.
  virtual void mirror(View square) = 0;
  /// The lower triangle of a becomes L, with L L' = a, and the upper one is lost. If a is not
  /// positive definite, L's diagonal fails are_pivots. This does not wait to find out.
  virtual void factor(View a) = 0;
  /// The same, and whether it succeeded.
  bool cholesky(View a) {
    factor(a);
    std::vector<double> pivots(a.rows);
    copy(diagonal(a), View(pivots.data(), 1, a.rows));
    return are_pivots(pivots);
  }
  /// Factors each of the dense squares in `a`, which lie one under another, and solves it for its
  /// row of the dense `b`.
  virtual void solve_each(View a, View b) = 0;
  /// L becomes the factor of L L' + u u', in O(n^2 k) for a dense (n, k) u, which is lost.
  virtual void update_cholesky(View factor, View u) = 0;
  /// The same for a large k, by the QR factorisation of L' over u'. L has zeros above its diagonal
  /// and may be singular, and its columns come out with any signs.
  virtual void fold_columns(View triangle, View u) = 0;
  /// b becomes L^-1 b, or L'^-1 b. It may be column-major.
  virtual void solve_triangular(ConstView factor, bool transposed, View b) = 0;
  /// L becomes the lower triangle of (L L')^-1, and the upper one is lost. If L is singular, the
  /// first entry becomes NaN.
  virtual void invert(View factor) = 0;
  /// The largest eigenvalues of the lower triangle of a, in rising order. Its first rows become
  /// their eigenvectors, and the rest is lost.
  virtual std::vector<double> largest_eigenpairs(View a, Index count) = 0;

 protected:
  virtual std::shared_ptr<double> acquire(Index rows, Index cols, std::string_view what) = 0;

 private:
  Index tile_bytes_;
  Index pass_bytes_;
};

}  // namespace drff::detail
