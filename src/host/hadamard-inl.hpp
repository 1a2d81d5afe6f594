// The product with one of the HadamardBlocks, in place. Highway includes this file once per target.
#if defined(DRFF_HOST_HADAMARD_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_HADAMARD_INL_HPP
#undef DRFF_HOST_HADAMARD_INL_HPP
#else
#define DRFF_HOST_HADAMARD_INL_HPP
#endif

#include <hwy/highway.h>

#include <array>
#include <bit>

#include "host/simd_kernels.hpp"
#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

template <class T>
HWY_INLINE void scale_by(const T* factors, Index size, T* z) {
  const Tag<T> d;
  for (Index k = 0; k < size; k += kLanes<T>)
    hn::Store(hn::Mul(hn::Load(d, z + k), hn::Load(d, factors + k)), d, z + k);
}

/// The stages within a vector are a product with a small H, which needs no shuffles.
template <class T>
HWY_INLINE void transform_within_vectors(Index size, T* z) {
  alignas(64) static constexpr auto kSmall = [] {
    std::array<T, kLanes<T> * kLanes<T>> h{};
    for (std::size_t k = 0; k < h.size(); ++k)
      h[k] = std::popcount((k / kLanes<T>)&(k % kLanes<T>)) % 2 == 0 ? 1 : -1;
    return h;
  }();
  constexpr int kVectors = 4;
  const Tag<T> d;
  for (Index k = 0; k < size; k += kVectors * kLanes<T>) {
    Vec<T> sums[kVectors];
    for (Vec<T>& sum : sums) sum = hn::Zero(d);
#pragma GCC unroll 16
    for (Index lane = 0; lane < kLanes<T>; ++lane) {
      const Vec<T> column = hn::Load(d, kSmall.data() + lane * kLanes<T>);
      for (int v = 0; v < kVectors; ++v)
        sums[v] = hn::MulAdd(hn::Set(d, z[k + v * kLanes<T> + lane]), column, sums[v]);
    }
    for (int v = 0; v < kVectors; ++v) hn::Store(sums[v], d, z + k + v * kLanes<T>);
  }
}

/// The stages among `Ways` vectors that lie `stride` apart.
template <int Ways, class T>
HWY_INLINE void transform_across_vectors(Index size, Index stride, T* z) {
  const Tag<T> d;
  for (Index first = 0; first < size; first += Ways * stride) {
    for (Index k = first; k < first + stride; k += kLanes<T>) {
      Vec<T> v[Ways];
      for (int i = 0; i < Ways; ++i) v[i] = hn::Load(d, z + k + i * stride);
#pragma GCC unroll 2
      for (int half = 1; half < Ways; half *= 2) {
        for (int i = 0; i < Ways; ++i) {
          if ((i & half) != 0) continue;
          const Vec<T> difference = hn::Sub(v[i], v[i + half]);
          v[i] = hn::Add(v[i], v[i + half]);
          v[i + half] = difference;
        }
      }
      for (int i = 0; i < Ways; ++i) hn::Store(v[i], d, z + k + i * stride);
    }
  }
}

template <class T>
void transform_block(const T* factors, Index size, bool transposed, T* z) {
  for (Index stage = 0;; ++stage) {
    scale_by(factors + (transposed ? 3 - stage : stage) * size, size, z);
    if (stage == 3) return;
    transform_within_vectors(size, z);
    Index stride = kLanes<T>;
    for (; 4 * stride <= size; stride *= 4) transform_across_vectors<4>(size, stride, z);
    if (stride < size) transform_across_vectors<2>(size, stride, z);
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
