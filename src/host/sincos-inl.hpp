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

#include "core/taylor.hpp"
#include "host/simd_kernels.hpp"
#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

// x = q pi/2 + r, by Cody and Waite's method: pi/2 is split so that each q * part is subtracted
// with no more than a last rounding. Without a fused multiply-add the parts must be short enough
// for that product to be exact. Either way it holds only up to kLimit. The series stop where their
// remainder on |r| <= pi/4 is below half an ulp.
template <class T>
struct Reduction;

template <>
struct Reduction<float> {
  static constexpr float kRounder = 0x1.8p23F;  // adding it leaves round(x) in the low bits
  static constexpr int kLastSin = 4;
  static constexpr int kLastCos = 4;
#if HWY_NATIVE_FMA
  static constexpr float kLimit = 0x1p18F;
  static constexpr std::array kHalfPi{0x1.921fb6p+0F, -0x1.777a5cp-25F, -0x1.ee59dap-50F};
#else
  static constexpr float kLimit = 0x1p13F;
  static constexpr std::array kHalfPi{0x1.92p+0F, 0x1.fb4p-12F, 0x1.444p-24F, 0x1.68c234p-39F};
#endif
};

template <>
struct Reduction<double> {
  static constexpr double kRounder = 0x1.8p52;
  static constexpr int kLastSin = 7;
  static constexpr int kLastCos = 8;
#if HWY_NATIVE_FMA
  static constexpr double kLimit = 0x1p42;
  static constexpr std::array kHalfPi{0x1.921fb54442d18p+0, 0x1.1a62633145c07p-54,
                                      -0x1.f1976b7ed8fbcp-110};
#else
  static constexpr double kLimit = 0x1p23;
  static constexpr std::array kHalfPi{0x1.921fb548p+0, -0x1.de973dc8p-31, -0x1.9d9cceb8p-62,
                                      -0x1.1fc8f8cbb5bf7p-93};
#endif
};

/// sum of Series::at(k) z^(k - First) over First <= k <= Last
template <class T, class Series, int First, int Last>
HWY_INLINE Vec<T> series(Vec<T> z) {
  constexpr auto kCoefficient = static_cast<T>(Series::at(First));
  if constexpr (First == Last) {
    return hn::Set(Tag<T>(), kCoefficient);
  } else {
    return hn::MulAdd(z, series<T, Series, First + 1, Last>(z), hn::Set(Tag<T>(), kCoefficient));
  }
}

/// For |x| <= Reduction<T>::kLimit.
template <class T>
HWY_INLINE void sincos_in_range(Vec<T> x, Vec<T>& cosine, Vec<T>& sine) {
  using Constants = Reduction<T>;
  const Tag<T> d;
  const hn::RebindToUnsigned<Tag<T>> bits;
  const Vec<T> rounder = hn::Set(d, Constants::kRounder);
  const Vec<T> shifted = hn::MulAdd(x, hn::Set(d, static_cast<T>(M_2_PI)), rounder);
  const Vec<T> q = hn::Sub(shifted, rounder);
  Vec<T> r = x;
  for (const T part : Constants::kHalfPi) r = hn::NegMulAdd(q, hn::Set(d, part), r);

  const Vec<T> z = hn::Mul(r, r);
  const Vec<T> c = series<T, detail::taylor::Cos, 0, Constants::kLastCos>(z);
  const Vec<T> s =
      hn::MulAdd(hn::Mul(r, z), series<T, detail::taylor::Sin, 1, Constants::kLastSin>(z), r);

  // q mod 4 = 0, 1, 2, 3 turns (c, s) into (c, s), (-s, c), (-c, -s), (s, -c).
  constexpr int kBitOneToSign = 8 * sizeof(T) - 2;
  const auto quadrant = hn::BitCast(bits, shifted);
  const auto one = hn::Set(bits, 1);
  const auto swap = hn::RebindMask(d, hn::TestBit(quadrant, one));
  const Vec<T> sine_sign = hn::BitCast(d, hn::ShiftLeft<kBitOneToSign>(quadrant));
  const Vec<T> cosine_sign = hn::BitCast(d, hn::ShiftLeft<kBitOneToSign>(hn::Add(quadrant, one)));
  cosine = hn::Xor(hn::IfThenElse(swap, s, c), hn::And(cosine_sign, hn::SignBit(d)));
  sine = hn::Xor(hn::IfThenElse(swap, c, s), hn::And(sine_sign, hn::SignBit(d)));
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

/// One aligned panel of phases, of any size.
template <class T>
HWY_INLINE void sincos_panel(const T* HWY_RESTRICT phases, T* HWY_RESTRICT cosines,
                             T* HWY_RESTRICT sines) {
  const Tag<T> d;
  Vec<T> largest = hn::Zero(d);
#pragma GCC unroll 4
  for (Index k = 0; k < kPanel<T>; k += kLanes<T>) {
    const Vec<T> x = hn::Load(d, phases + k);
    Vec<T> cosine;
    Vec<T> sine;
    sincos_in_range<T>(x, cosine, sine);
    hn::Store(cosine, d, cosines + k);
    hn::Store(sine, d, sines + k);
    largest = hn::Max(largest, hn::Abs(x));
  }
  if (HWY_UNLIKELY(!hn::AllFalse(d, hn::Gt(largest, hn::Set(d, Reduction<T>::kLimit))))) {
    redo_large_phases(phases, cosines, sines);
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
