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
inline constexpr int kPairRows = kHas32Registers ? 12 : 6;
inline constexpr int kProductVectors = kHas32Registers ? 4 : 3;
template <class T>
inline constexpr Index kProductWidth = kProductVectors* kLanes<T>;
inline constexpr int kProductRows = kHas32Registers ? 6 : 4;

/// A Rows x Vectors block of sums in registers. Each chunk starts from zero and is added to memory
/// at its end, which also keeps the rounding error of a long sum small. The loops over a chunk are
/// not unrolled: GCC then runs out of registers.
template <class T, int Rows, int Vectors>
struct RegisterSums {
  Vec<T> sums[Rows][Vectors];

  HWY_INLINE RegisterSums(const T* memory, Index stride) {
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) {
      for (int v = 0; v < Vectors; ++v) {
        sums[r][v] = hn::Zero(Tag<T>());
        __builtin_prefetch(memory + r * stride + v * kLanes<T>);
      }
    }
  }

  /// sums(r, v) += factors[r] * terms[v]
  HWY_INLINE void add_outer(const T* factors, const Vec<T> (&terms)[Vectors]) {
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) {
      const Vec<T> factor = hn::Set(Tag<T>(), factors[r]);
      for (int v = 0; v < Vectors; ++v) sums[r][v] = hn::MulAdd(factor, terms[v], sums[r][v]);
    }
  }

  HWY_INLINE void add_to(T* memory, Index stride) const {
#pragma GCC unroll 16
    for (int r = 0; r < Rows; ++r) {
      for (int v = 0; v < Vectors; ++v) {
        T* at = memory + r * stride + v * kLanes<T>;
        hn::Store(hn::Add(hn::Load(Tag<T>(), at), sums[r][v]), Tag<T>(), at);
      }
    }
  }
};

/// cos(a - b) = cos a cos b + sin a sin b and sin(a - b) = sin a cos b - cos a sin b, at frequency
/// k.
template <bool Sine, class T>
HWY_INLINE void pair_terms(const PairTask<T>& task, Index k, Vec<T> (&terms)[2]) {
  const Tag<T> d;
  const Vec<T> cos_x = hn::Set(d, task.x[2 * k]);
  const Vec<T> sin_x = hn::Set(d, task.x[2 * k + 1]);
  for (int v = 0; v < 2; ++v) {
    const T* y = task.y + 2 * k * kPairWidth<T> + v * kLanes<T>;
    const Vec<T> cos_y = hn::Load(d, y);
    const Vec<T> sin_y = hn::Load(d, y + kPairWidth<T>);
    terms[v] = Sine ? hn::NegMulAdd(cos_x, sin_y, hn::Mul(sin_x, cos_y))
                    : hn::MulAdd(sin_x, sin_y, hn::Mul(cos_x, cos_y));
  }
}

/// Adds a group of at most Rows sums. `terms_at(k, terms)` gives the terms of frequency k.
template <int Rows, class T, class Terms>
HWY_INLINE void add_group(const PairTask<T>& task, const detail::SumGroup& group, Terms terms_at) {
  if constexpr (Rows > 1) {
    if (group.rows < Rows) return add_group<Rows - 1>(task, group, terms_at);
  }
  T* sums = task.sums + group.first * kPairWidth<T>;
  const T* weights = task.weights + group.first * kPairDepth;
  RegisterSums<T, Rows, 2> block(sums, kPairWidth<T>);
  for (Index k = 0; k < task.depth; ++k) {
    Vec<T> terms[2];
    terms_at(k, terms);
    block.add_outer(weights + k * Rows, terms);
  }
  block.add_to(sums, kPairWidth<T>);
}

template <bool Sine, class T>
struct FormedTerms {
  const PairTask<T>& task;
  HWY_INLINE void operator()(Index k, Vec<T> (&terms)[2]) const {
    pair_terms<Sine>(task, k, terms);
  }
};

template <class T>
struct StoredTerms {
  const T* stored;
  HWY_INLINE void operator()(Index k, Vec<T> (&terms)[2]) const {
    for (int v = 0; v < 2; ++v) terms[v] = hn::Load(Tag<T>(), stored + (2 * k + v) * kLanes<T>);
  }
};

template <class T>
HWY_NOINLINE void add_groups(const PairTask<T>& task, const T* stored) {
  for (const detail::SumGroup& group : task.groups) {
    add_group<kPairRows>(task, group, StoredTerms<T>{stored});
  }
}

// A few sums take their terms straight from registers. More share them through the L1 cache, and
// each is then a plain matrix product.
template <bool Sine, class T>
HWY_NOINLINE void pair_sums_of(const PairTask<T>& task) {
  constexpr int kFusedRows = kHas32Registers ? 12 : 4;
  if (task.groups.size() == 1 && task.groups[0].rows <= kFusedRows) {
    return add_group<kFusedRows>(task, task.groups[0], FormedTerms<Sine, T>{task});
  }
  alignas(64) T stored[kPairDepth * kPairWidth<T>];
  for (Index k = 0; k < task.depth; ++k) {
    Vec<T> terms[2];
    pair_terms<Sine>(task, k, terms);
    for (int v = 0; v < 2; ++v) hn::Store(terms[v], Tag<T>(), stored + (2 * k + v) * kLanes<T>);
  }
  add_groups(task, stored);
}

template <class T>
void pair_sums(const PairTask<T>& task) {
  return task.groups[0].sine ? pair_sums_of<true>(task) : pair_sums_of<false>(task);
}

// The y panel stays in the L1 cache from one call to the next, and x streams past it.
template <class T>
void product_sums(const ProductTask<T>& task) {
  RegisterSums<T, kProductRows, kProductVectors> block(task.sums, kProductWidth<T>);
  const T* x = task.x;
  const T* y = task.y;
  const T* upcoming = task.upcoming;
  for (Index k = 0; k < 2 * task.depth; ++k, x += kProductRows, y += kProductWidth<T>) {
    __builtin_prefetch(upcoming + k * (kLine<T> / 4), 0, 2);  // into L2
    Vec<T> terms[kProductVectors];
    for (int v = 0; v < kProductVectors; ++v) terms[v] = hn::Load(Tag<T>(), y + v * kLanes<T>);
    block.add_outer(x, terms);
  }
  block.add_to(task.sums, kProductWidth<T>);
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
