// Sine and cosine from one range reduction. Highway includes this file once per target.
#if defined(DRFF_HOST_SINCOS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_SINCOS_INL_HPP
#undef DRFF_HOST_SINCOS_INL_HPP
#else
#define DRFF_HOST_SINCOS_INL_HPP
#endif

#include <hwy/highway.h>

#include <cmath>

#include "drff/detail/half_turns.hpp"
#include "host/simd_kernels.hpp"
#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

using detail::HalfTurn;

template <class T>
using Pi = detail::PartsOfPi<T, HWY_NATIVE_FMA != 0>;

/// Each step is taken for this many vectors in turn. One vector's steps form a long chain, and a
/// processor does not look far enough ahead to overlap the chains by itself.
inline constexpr int kChains = 4;

template <class T>
using Chains = Vec<T>[kChains];

/// Phases become (-1)^q r, and `sign` the sign bit of (-1)^q. Returns the largest |x|.
template <class T>
HWY_INLINE Vec<T> reduce(Chains<T>& r, Chains<T>& sign) {
  const Tag<T> d;
  const hn::RebindToUnsigned<Tag<T>> bits;
  const Vec<T> rounder = hn::Set(d, HalfTurn<T>::kRounder);
  Chains<T> q;
  Vec<T> largest;
  for (int v = 0; v < kChains; ++v) {
    q[v] = hn::MulAdd(r[v], hn::Set(d, static_cast<T>(M_1_PI)), rounder);
    largest = v == 0 ? hn::Abs(r[v]) : hn::Max(largest, hn::Abs(r[v]));
  }
  for (int v = 0; v < kChains; ++v) {
    sign[v] = hn::BitCast(d, hn::ShiftLeft<8 * sizeof(T) - 1>(hn::BitCast(bits, q[v])));
    q[v] = hn::Sub(q[v], rounder);
  }
#pragma GCC unroll 4
  for (const T part : Pi<T>::kParts) {
    for (int v = 0; v < kChains; ++v) r[v] = hn::NegMulAdd(q[v], hn::Set(d, part), r[v]);
  }
  for (int v = 0; v < kChains; ++v) r[v] = hn::Xor(r[v], sign[v]);
  return largest;
}

/// By Horner's rule, from what `reduce` left.
template <class T>
HWY_INLINE void finish(const T* HWY_RESTRICT remainders, const T* HWY_RESTRICT signs, Chains<T>& c,
                       Chains<T>& s) {
  constexpr auto& kSin = HalfTurn<T>::kSin;
  constexpr auto& kCos = HalfTurn<T>::kCos;
  const Tag<T> d;
  Chains<T> z;
  for (int v = 0; v < kChains; ++v) {
    const Vec<T> r = hn::Load(d, remainders + v * kLanes<T>);
    z[v] = hn::Mul(r, r);
    s[v] = hn::Set(d, kSin.back());
    c[v] = hn::Set(d, kCos.back());
  }
#pragma GCC unroll 8
  for (std::size_t k = 2; k <= kCos.size(); ++k) {
    for (int v = 0; v < kChains; ++v)
      c[v] = hn::MulAdd(z[v], c[v], hn::Set(d, kCos[kCos.size() - k]));
    if (k > kSin.size()) break;
    for (int v = 0; v < kChains; ++v)
      s[v] = hn::MulAdd(z[v], s[v], hn::Set(d, kSin[kSin.size() - k]));
  }
  for (int v = 0; v < kChains; ++v) {
    s[v] = hn::Mul(z[v], s[v]);
    c[v] = hn::MulAdd(z[v], c[v], hn::Set(d, T{1}));
  }
  for (int v = 0; v < kChains; ++v) {
    const Vec<T> r = hn::Load(d, remainders + v * kLanes<T>);
    s[v] = hn::MulAdd(r, s[v], r);
    c[v] = hn::Xor(c[v], hn::Load(d, signs + v * kLanes<T>));
  }
}

template <class T>
HWY_INLINE void store_chains(const Chains<T>& chains, T* HWY_RESTRICT to) {
  for (int v = 0; v < kChains; ++v) hn::Store(chains[v], Tag<T>(), to + v * kLanes<T>);
}

template <class T>
HWY_INLINE bool needs_exact_reduction(Vec<T> largest) {
  return !hn::AllFalse(Tag<T>(), hn::Gt(largest, hn::Set(Tag<T>(), Pi<T>::kLimit)));
}

/// Heavy-tailed spectra give a few phases that need libm's exact reduction.
template <class T>
HWY_NOINLINE void redo_large_phases(const T* phases, T* cosines, T* sines) {
  for (Index k = 0; k < kPanel<T>; ++k) {
    if (std::abs(phases[k]) > Pi<T>::kLimit) {
      cosines[k] = std::cos(phases[k]);
      sines[k] = std::sin(phases[k]);
    }
  }
}

/// `count` aligned panels of phases, of any size. The phases are adjacent, and the panels of the
/// results lie `stride` apart.
template <class T>
HWY_NOINLINE void sincos_panels(const T* HWY_RESTRICT phases, int count, T* HWY_RESTRICT cosines,
                                T* HWY_RESTRICT sines, Index stride) {
  constexpr Index kStep = kChains * kLanes<T>;
  const Tag<T> d;
  Vec<T> largest = hn::Zero(d);
  for (int i = 0; i < count; ++i) {
#pragma GCC unroll 1
    for (Index k = 0; k < kPanel<T>; k += kStep) {
      Chains<T> r;
      Chains<T> sign;
      for (int v = 0; v < kChains; ++v)
        r[v] = hn::Load(d, phases + i * kPanel<T> + k + v * kLanes<T>);
      largest = hn::Max(largest, reduce<T>(r, sign));
      store_chains(sign, cosines + i * stride + k);
      store_chains(r, sines + i * stride + k);
    }
  }
  for (int i = 0; i < count; ++i) {
#pragma GCC unroll 1
    for (Index k = 0; k < kPanel<T>; k += kStep) {
      Chains<T> c;
      Chains<T> s;
      finish(sines + i * stride + k, cosines + i * stride + k, c, s);
      store_chains(c, cosines + i * stride + k);
      store_chains(s, sines + i * stride + k);
    }
  }
  if (HWY_LIKELY(!needs_exact_reduction<T>(largest))) return;
  for (int i = 0; i < count; ++i) {
    redo_large_phases(phases + i * kPanel<T>, cosines + i * stride, sines + i * stride);
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
