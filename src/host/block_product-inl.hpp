// The loops of a detail::BlockProduct, and the pass that checks its coefficients. Highway includes
// this file once per target.
//
// The vectors lie along whichever axis is adjacent in memory, and sums are in double.
#if defined(DRFF_HOST_BLOCK_PRODUCT_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_BLOCK_PRODUCT_INL_HPP
#undef DRFF_HOST_BLOCK_PRODUCT_INL_HPP
#else
#define DRFF_HOST_BLOCK_PRODUCT_INL_HPP
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "base/host_arrays.hpp"
#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

HWY_INLINE Vec<double> load_wide(const double* numbers) {
  return hn::LoadU(Tag<double>(), numbers);
}

HWY_INLINE Vec<double> load_wide(const float* numbers) {
  return hn::PromoteTo(Tag<double>(), hn::LoadU(hn::Rebind<float, Tag<double>>(), numbers));
}

/// Of the first rows of two matrices.
template <class A, class B>
HWY_INLINE double dot(MatrixView<const A> a, MatrixView<const B> b) {
  constexpr Index kStep = 2 * kLanes<double>;
  const Tag<double> d;
  Index k = 0;
  double sum = 0;
  if (a.col_stride == 1 && b.col_stride == 1 && a.cols >= kStep) {
    Vec<double> even = hn::Zero(d);
    Vec<double> odd = hn::Zero(d);
    for (; k + kStep <= a.cols; k += kStep) {
      even = hn::MulAdd(load_wide(a.data + k), load_wide(b.data + k), even);
      odd = hn::MulAdd(load_wide(a.data + k + kStep / 2), load_wide(b.data + k + kStep / 2), odd);
    }
    sum = hn::GetLane(hn::SumOfLanes(d, hn::Add(even, odd)));
  }
  for (; k < a.cols; ++k) sum += static_cast<double>(a(0, k)) * static_cast<double>(b(0, k));
  return sum;
}

/// `Rows` rows of `sums` gain those of a b, where b has a vector's worth of columns or more. A
/// vector that would pass the end starts earlier, and adds only its new lanes.
template <int Rows, class A, class B>
HWY_NOINLINE void add_combinations(MatrixView<const A> a, MatrixView<const B> b,
                                   MatrixView<double> sums) {
  constexpr int kVectors = Rows == 1 ? 4 : 3;
  const Tag<double> d;
  for (Index k = 0; k < b.cols; k += kVectors * kLanes<double>) {
    Index starts[kVectors];
    Vec<double> totals[kVectors][Rows];
    for (int v = 0; v < kVectors; ++v) {
      starts[v] = std::min(k + v * kLanes<double>, b.cols - kLanes<double>);
      for (Vec<double>& total : totals[v]) total = hn::Zero(d);
    }
    Index j = 0;
    do {  // a loop that might not run would keep the sums in memory
      for (int v = 0; v < kVectors; ++v) {
        const Vec<double> part = load_wide(b.data + j * b.row_stride + starts[v]);
        for (int i = 0; i < Rows; ++i)
          totals[v][i] = hn::MulAdd(hn::Set(d, a(i, j)), part, totals[v][i]);
      }
    } while (++j < b.rows);
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      const auto is_old = hn::FirstN(d, k + v * kLanes<double> - starts[v]);
#pragma GCC unroll 4
      for (int i = 0; i < Rows; ++i) {
        double* at = &sums(i, starts[v]);
        hn::StoreU(hn::Add(hn::LoadU(d, at), hn::IfThenZeroElse(is_old, totals[v][i])), d, at);
      }
    }
  }
}

/// sums += a b, where `sums` has adjacent columns.
template <class A, class B>
HWY_INLINE void add_product(MatrixView<const A> a, MatrixView<const B> b, MatrixView<double> sums) {
  constexpr int kRows = 4;
  Index i = 0;
  if (b.col_stride == 1 && b.cols >= std::max<Index>(kLanes<double>, 2)) {
    for (; i + kRows <= a.rows; i += kRows)
      add_combinations<kRows>(a.slice_rows(i, kRows), b, sums.slice_rows(i, kRows));
    for (; i < a.rows; ++i) add_combinations<1>(a.slice_rows(i, 1), b, sums.slice_rows(i, 1));
  }
  for (; i < a.rows; ++i) {
    for (Index k = 0; k < sums.cols; ++k)
      sums(i, k) += dot(a.slice_rows(i, 1), b.transposed().slice_rows(k, 1));
  }
}

/// Magnitudes are ordered as their bits are, with NaN above all.
template <class T>
double largest_of(const T* numbers, Index count) {
  const Tag<T> d;
  const hn::RebindToSigned<Tag<T>> bits;
  auto peaks = hn::Zero(bits);
  Index k = 0;
  for (; k + kLanes<T> <= count; k += kLanes<T>)
    peaks = hn::Max(peaks, hn::BitCast(bits, hn::Abs(hn::LoadU(d, numbers + k))));
  T rest[2 * kLanes<T>];
  hn::StoreU(hn::BitCast(d, peaks), d, rest);
  std::copy(numbers + k, numbers + count, rest + kLanes<T>);
  return detail::largest_on_host(MatrixView<T>(rest, 1, kLanes<T> + count - k));
}

template <class C, class In>
void multiply_blocks_of(const detail::BlockProduct& job, MatrixView<const In> in, Index first,
                        Index end) {
  constexpr Index kSums = 2048;
  const CoefficientView& blocks = job.blocks;
  const Index height = std::min<Index>(blocks.components, kSums / 8);
  const Index width = std::min(in.cols, kSums / height);
  // Where the rows of a block are adjacent, the product is taken transposed.
  const bool is_transposed = blocks.component_stride == 1 && height > width;
  double memory[kSums];
  for (Index target = first; target < end; ++target) {
    const auto [first_place, end_place] = job.places_of(target);
    if (job.adds && first_place == end_place) continue;
    for (Index top = 0; top < blocks.components; top += height) {
      for (Index left = 0; left < in.cols; left += width) {
        const Index rows = std::min(height, blocks.components - top);
        const Index cols = std::min(width, in.cols - left);
        const MatrixView<double> sums = is_transposed
                                            ? MatrixView<double>(memory, cols, rows).transposed()
                                            : MatrixView<double>(memory, rows, cols);
        std::fill_n(memory, rows * cols, 0.0);
        for (Index place = first_place; place < end_place; ++place) {
          const MatrixView<const C> block(
              static_cast<const C*>(blocks.data) + job.order.entries[place] * blocks.entry_stride +
                  top * blocks.component_stride,
              rows, blocks.operators, blocks.component_stride, blocks.operator_stride);
          const MatrixView<const In> source = in.block(
              (job.order.sources[place] - job.first_source) * block.cols, left, block.cols, cols);
          is_transposed ? add_product(source.transposed(), block.transposed(), sums.transposed())
                        : add_product(block, source, sums);
        }
        for (Index i = 0; i < rows; ++i) {
          for (Index k = 0; k < cols; ++k)
            job.finish(target * blocks.components + top + i, left + k, sums(i, k));
        }
      }
    }
  }
}

/// As detail::largest_on_host, which takes what is not adjacent.
inline double largest_magnitude(InputView numbers) {
  if (numbers.col_stride != 1 || numbers.row_stride != numbers.cols)
    return detail::largest_on_host(numbers);
  return numbers.visit(
      []<Real T>(MatrixView<const T> x) { return largest_of(x.data, x.rows * x.cols); });
}

inline void multiply_blocks(const detail::BlockProduct& job, Index first, Index end) {
  job.in.visit([&](auto in) {
    job.blocks.dtype == DType::kF32 ? multiply_blocks_of<float>(job, in, first, end)
                                    : multiply_blocks_of<double>(job, in, first, end);
  });
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
