// Sine and cosine from one range reduction. Highway includes this file once per target.
#if defined(DRFF_HOST_SINCOS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_SINCOS_INL_HPP
#undef DRFF_HOST_SINCOS_INL_HPP
#else
#define DRFF_HOST_SINCOS_INL_HPP
#endif

#include <hwy/highway.h>

#include <array>
#include <cmath>

#include "host/simd_kernels.hpp"
#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

// x = q pi + r, by Cody and Waite's method: pi is split so that each q * part is subtracted with no
// more than a last rounding. Without a fused multiply-add the parts must be short enough for that
// product to be exact. Either way it holds only up to kLimit. Whole half turns change only a sign,
// where quarter turns would also exchange the two results.
//
// With z = r^2, sin r = r + r z S(z) and cos r = 1 + z C(z). S and C are the polynomials of least
// absolute error on |r| <= 1.01 pi/2 (1.001 pi/2 in double), which is under a tenth of the
// roundoff.
template <class T>
struct Reduction;

// NOLINTBEGIN(modernize-use-std-numbers): these are parts of pi
template <>
struct Reduction<float> {
  static constexpr float kRounder = 0x1.8p23F;  // adding it leaves round(x) in the low bits
  static constexpr std::array kSin{-0.16666657F, 0.0083329985F, -0.00019805235F, 2.5970119e-06F};
  static constexpr std::array kCos{-0.5F, 0.041666638F, -0.0013888374F, 2.4760302e-05F,
                                   -2.6048127e-07F};
#if HWY_NATIVE_FMA
  static constexpr float kLimit = 0x1p18F;
  static constexpr std::array kPi{0x1.921fb6p+1F, -0x1.777a5cp-24F};
#else
  static constexpr float kLimit = 0x1p13F;
  static constexpr std::array kPi{0x1.92p+1F, 0x1.fb4p-11F, 0x1.4442d2p-23F};
#endif
};

template <>
struct Reduction<double> {
  static constexpr double kRounder = 0x1.8p52;
  static constexpr std::array kSin{-0.16666666666666666,    0.008333333333333111,
                                   -0.00019841269841184954, 2.755731920762518e-06,
                                   -2.5052106592456036e-08, 1.605892714462275e-10,
                                   -7.642695295271371e-13,  2.718313390124191e-15};
  static constexpr std::array kCos{-0.49999999999999983,    0.04166666666666434,
                                   -0.0013888888888784414,  2.480158727892489e-05,
                                   -2.755731650370856e-07,  2.0876566612356827e-09,
                                   -1.1463008847676146e-11, 4.60996136333644e-14};
#if HWY_NATIVE_FMA
  static constexpr double kLimit = 0x1p42;
  static constexpr std::array kPi{0x1.921fb54442d18p+1, 0x1.1a62633145c07p-53};
#else
  static constexpr double kLimit = 0x1p23;
  static constexpr std::array kPi{0x1.921fb548p+1, -0x1.de973dcb3b39ap-30};
#endif
};
// NOLINTEND(modernize-use-std-numbers)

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
  const Vec<T> rounder = hn::Set(d, Reduction<T>::kRounder);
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
  for (const T part : Reduction<T>::kPi) {
    for (int v = 0; v < kChains; ++v) r[v] = hn::NegMulAdd(q[v], hn::Set(d, part), r[v]);
  }
  for (int v = 0; v < kChains; ++v) r[v] = hn::Xor(r[v], sign[v]);
  return largest;
}

/// By Horner's rule, from what `reduce` left.
template <class T>
HWY_INLINE void finish(const T* HWY_RESTRICT remainders, const T* HWY_RESTRICT signs, Chains<T>& c,
                       Chains<T>& s) {
  constexpr auto& kSin = Reduction<T>::kSin;
  constexpr auto& kCos = Reduction<T>::kCos;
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
  return !hn::AllFalse(Tag<T>(), hn::Gt(largest, hn::Set(Tag<T>(), Reduction<T>::kLimit)));
}

/// Heavy-tailed spectra give a few phases that need libm's exact reduction.
template <class T>
HWY_NOINLINE void redo_large_phases(const T* phases, T* cosines, T* sines) {
  for (Index k = 0; k < kPanel<T>; ++k) {
    if (std::abs(phases[k]) > Reduction<T>::kLimit) {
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
