// Phi c and Phi' v for few operators and many columns. Highway includes this file once per target.
//
// Each is a matrix product on a tile of features, which never leaves the L1 cache.
#if defined(DRFF_HOST_WIDE_PRODUCTS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_WIDE_PRODUCTS_INL_HPP
#undef DRFF_HOST_WIDE_PRODUCTS_INL_HPP
#else
#define DRFF_HOST_WIDE_PRODUCTS_INL_HPP
#endif

#include <hwy/highway.h>

#include "host/features-inl.hpp"
#include "host/pair_sums-inl.hpp"
#include "host/simd_kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

/// A row of `tile` gets the cosines of `width` frequencies from `first` on, and in its second half
/// their sines.
template <class T, Index kWidth>
HWY_INLINE void fill_tile(const SumTask<T>& task, Index point, Index points, Index first,
                          Index width, T (*tile)[2 * kWidth]) {
  block_features<T, false>({.x = task.x + point * task.dim,
                            .dim = task.dim,
                            .panels = task.panels + first * (1 + task.dim),
                            .frequencies = width,
                            .operators = task.rows,
                            .symbols = task.symbols + first,
                            .symbol_stride = task.symbol_stride,
                            .out = {tile[0], points, task.operators, 2 * kWidth},
                            .sine_offset = kWidth,
                            .stream = false});
}

inline constexpr int kDotRows = kHas32Registers ? 8 : 4;
inline constexpr int kDotColumns = 3;

/// values(i, s) += row i of the tile . column s of the coefficients, for `rows` rows.
template <int Columns, class T>
HWY_NOINLINE void add_dots(const SumTask<T>& task, const T (*tile)[2 * kChunk<T>], Index rows,
                           const T* coefficients, double* values) {
  const Tag<T> d;
  Vec<T> sums[kDotRows][Columns];
  for (auto& of_row : sums) {
    for (Vec<T>& sum : of_row) sum = hn::Zero(d);
  }
  for (Index half = 0; half < 2 * kChunk<T>; half += kChunk<T>) {
#pragma GCC unroll 1
    for (Index k = half; k < half + task.frequencies; k += kLanes<T>) {
      Vec<T> column[Columns];
      for (int s = 0; s < Columns; ++s)
        column[s] = hn::Load(d, coefficients + 2 * s * kChunk<T> + k);
#pragma GCC unroll 8
      for (int i = 0; i < kDotRows; ++i) {
        const Vec<T> feature = hn::Load(d, tile[i] + k);
        for (int s = 0; s < Columns; ++s) sums[i][s] = hn::MulAdd(feature, column[s], sums[i][s]);
      }
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < kDotRows; ++i) {
    for (int s = 0; s < Columns && i < rows; ++s)
      values[i * task.sides + s] += hn::GetLane(hn::SumOfLanes(d, sums[i][s]));
  }
}

template <class T>
void evaluate_wide(const SumTask<T>& task, const T* coefficients, double* values) {
  constexpr Index kRows = 8;
  alignas(64) T tile[kRows][2 * kChunk<T>];
  const Index step = kRows / task.operators;
  const Index filled = std::min(step, task.points) * task.operators;
  std::fill(tile[0] + filled * 2 * kChunk<T>, tile[0] + kRows * 2 * kChunk<T>, T{0});
  for (Index point = 0; point < task.points; point += step) {
    const Index points = std::min(step, task.points - point);
    fill_tile<T, kChunk<T>>(task, point, points, 0, task.frequencies, tile);
    for (Index side = 0; side < task.sides; side += kDotColumns) {
      const Index columns = task.sides - side;
      const auto add = columns == 1   ? add_dots<1, T>
                       : columns == 2 ? add_dots<2, T>
                                      : add_dots<kDotColumns, T>;
      for (Index row = 0; row < points * task.operators; row += kDotRows) {
        add(task, tile + row, points * task.operators - row, coefficients + 2 * side * kChunk<T>,
            values + (point * task.operators + row) * task.sides + side);
      }
    }
  }
}

inline constexpr int kOuterColumns = 6;
inline constexpr int kOuterVectors = kHas32Registers ? 4 : 2;

/// Up to Columns columns of the coefficients gain a few vectors of each row of a tile, times that
/// row's values.
template <int Columns, class T>
HWY_INLINE void add_outer_products(const T* features, MatrixView<const T> values, T* coefficients) {
  if constexpr (Columns > 1) {
    if (values.cols < Columns)
      return add_outer_products<Columns - 1>(features, values, coefficients);
  }
  RegisterSums<T, Columns, kOuterVectors> block(coefficients, 2 * kChunk<T>);
  const T* factors = values.data;
  for (Index i = 0; i < values.rows; ++i, features += 2 * kPanel<T>, factors += values.row_stride) {
    Vec<T> terms[kOuterVectors];
    for (int v = 0; v < kOuterVectors; ++v) terms[v] = hn::Load(Tag<T>(), features + v * kLanes<T>);
    block.add_outer(factors, terms);
  }
  block.add_to(coefficients, 2 * kChunk<T>);
}

template <class T>
void project_wide(const SumTask<T>& task, const T* values, T* coefficients) {
  constexpr Index kRows = 32;
  alignas(64) T tile[kRows][2 * kPanel<T>];
  const Index step = kRows / task.operators;
  for (Index first = 0; first < task.frequencies; first += kPanel<T>) {
    for (Index point = 0; point < task.points; point += step) {
      const Index points = std::min(step, task.points - point);
      fill_tile<T, kPanel<T>>(task, point, points, first, kPanel<T>, tile);
      for (Index side = 0; side < task.sides; side += kOuterColumns) {
        const MatrixView<const T> part(values + point * task.operators * task.sides + side,
                                       points * task.operators, task.sides - side, task.sides);
        for (Index k = 0; k < 2 * kPanel<T>; k += kOuterVectors * kLanes<T>) {
          add_outer_products<kOuterColumns>(
              tile[0] + k, part,
              coefficients + (2 * side + k / kPanel<T>)*kChunk<T> + first + k % kPanel<T>);
        }
      }
    }
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
