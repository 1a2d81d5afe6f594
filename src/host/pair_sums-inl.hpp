// The inner loops of the pairwise Gram method. Highway includes this file once per target.
#if defined(DRFF_HOST_PAIR_SUMS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_PAIR_SUMS_INL_HPP
#undef DRFF_HOST_PAIR_SUMS_INL_HPP
#else
#define DRFF_HOST_PAIR_SUMS_INL_HPP
#endif

#include <hwy/highway.h>

#include "host/simd_kernels.hpp"
#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

template <class T>
inline constexpr Index kPairWidth = 2 * kLanes<T>;
inline constexpr int kProductRows = kHas32Registers ? 12 : 6;

/// A Rows x Vectors block of sums in registers. Each chunk starts from zero and is added to memory
/// at its end, which also keeps the rounding error of a long sum small.
template <class T, int Rows, int Vectors>
struct RegisterSums {
  Vec<T> sums[Rows][Vectors];

  HWY_INLINE void clear() {
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) {
      for (int v = 0; v < Vectors; ++v) sums[r][v] = hn::Zero(Tag<T>());
    }
  }

  /// sums(r, v) += factors[r * stride] * terms[v]
  HWY_INLINE void add_outer(const T* factors, Index stride, const Vec<T> (&terms)[Vectors]) {
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) {
      const Vec<T> factor = hn::Set(Tag<T>(), factors[r * stride]);
      for (int v = 0; v < Vectors; ++v) sums[r][v] = hn::MulAdd(factor, terms[v], sums[r][v]);
    }
  }

  HWY_INLINE void add_to(T* memory) const {
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) {
      for (int v = 0; v < Vectors; ++v) {
        T* at = memory + r * kPairWidth<T> + v * kLanes<T>;
        hn::Store(hn::Add(hn::Load(Tag<T>(), at), sums[r][v]), Tag<T>(), at);
      }
    }
  }
};

// cos(a - b) = cos a cos b + sin a sin b and sin(a - b) = sin a cos b - cos a sin b are formed in
// registers and spent at once on every row of weights.
template <class T, int Rows, bool Sine>
HWY_NOINLINE void pair_sums_of(const PairTask<T>& task) {
  constexpr int kVectors = kHas32Registers || Rows <= 4 ? 2 : 1;
  const Tag<T> d;
  for (Index lane = 0; lane < kPairWidth<T>; lane += kVectors * kLanes<T>) {
    RegisterSums<T, Rows, kVectors> block;
    block.clear();
    for (Index k = 0; k < task.depth; ++k) {
      const Vec<T> cos_x = hn::Set(d, task.x[k]);
      const Vec<T> sin_x = hn::Set(d, task.x[task.depth + k]);
      Vec<T> terms[kVectors];
      for (int v = 0; v < kVectors; ++v) {
        const T* y = task.y + 2 * k * kPairWidth<T> + lane + v * kLanes<T>;
        const Vec<T> cos_y = hn::Load(d, y);
        const Vec<T> sin_y = hn::Load(d, y + kPairWidth<T>);
        terms[v] = Sine ? hn::NegMulAdd(cos_x, sin_y, hn::Mul(sin_x, cos_y))
                        : hn::MulAdd(sin_x, sin_y, hn::Mul(cos_x, cos_y));
      }
      block.add_outer(task.weights + k * Rows, 1, terms);
    }
    block.add_to(task.sums + lane);
  }
}

template <class T, int Rows = kMaxPairRows>
void pair_sums(const PairTask<T>& task) {
  if constexpr (Rows > 1) {
    if (task.rows < Rows) return pair_sums<T, Rows - 1>(task);
  }
  return task.sine ? pair_sums_of<T, Rows, true>(task) : pair_sums_of<T, Rows, false>(task);
}

template <class T>
void product_sums(const T* x, const T* y, Index depth, T* sums) {
  const Tag<T> d;
  RegisterSums<T, kProductRows, 2> block;
  block.clear();
  for (Index k = 0; k < depth; ++k) {
    for (Index part = 0; part < 2; ++part) {  // cosines, then sines
      const T* row = y + (2 * k + part) * kPairWidth<T>;
      const Vec<T> terms[2] = {hn::Load(d, row), hn::Load(d, row + kLanes<T>)};
      block.add_outer(x + part * depth + k, 2 * kPairDepth, terms);
    }
  }
  block.add_to(sums);
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
