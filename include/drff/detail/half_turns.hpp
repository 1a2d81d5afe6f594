// The sincos that both back ends and the Evaluator use.
//
// x = q pi + r, by Cody and Waite's method: pi is split so that each q * part is subtracted with no
// more than a last rounding. Without a fused multiply-add the parts must be short enough for that
// product to be exact. Either way it holds only up to kLimit. Whole half turns change only a sign,
// where quarter turns would also exchange the two results.
//
// With z = r^2, sin r = r + r z S(z) and cos r = 1 + z C(z). S and C are the polynomials of least
// absolute error on |r| <= 1.01 pi/2 (1.001 pi/2 in double), which is under a tenth of the
// roundoff.
#pragma once

#include <array>
#include <cstddef>

#include "drff/detail/host_device.hpp"

namespace drff::detail {

template <class T>
struct HalfTurn;

template <class T, bool HasFma>
struct PartsOfPi;

template <>
struct HalfTurn<float> {
  static constexpr float kRounder = 0x1.8p23F;  // adding it leaves round(x) in the low bits
  static constexpr std::array kSin{-0.16666657F, 0.0083329985F, -0.00019805235F, 2.5970119e-06F};
  static constexpr std::array kCos{-0.5F, 0.041666638F, -0.0013888374F, 2.4760302e-05F,
                                   -2.6048127e-07F};
};

template <>
struct HalfTurn<double> {
  static constexpr double kRounder = 0x1.8p52;
  static constexpr std::array kSin{-0.16666666666666666,    0.008333333333333111,
                                   -0.00019841269841184954, 2.755731920762518e-06,
                                   -2.5052106592456036e-08, 1.605892714462275e-10,
                                   -7.642695295271371e-13,  2.718313390124191e-15};
  static constexpr std::array kCos{-0.49999999999999983,    0.04166666666666434,
                                   -0.0013888888888784414,  2.480158727892489e-05,
                                   -2.755731650370856e-07,  2.0876566612356827e-09,
                                   -1.1463008847676146e-11, 4.60996136333644e-14};
};

// NOLINTBEGIN(modernize-use-std-numbers): these are parts of pi
template <>
struct PartsOfPi<float, true> {
  static constexpr float kLimit = 0x1p18F;
  static constexpr std::array kParts{0x1.921fb6p+1F, -0x1.777a5cp-24F};
};

template <>
struct PartsOfPi<float, false> {
  static constexpr float kLimit = 0x1p13F;
  static constexpr std::array kParts{0x1.92p+1F, 0x1.fb4p-11F, 0x1.4442d2p-23F};
};

template <>
struct PartsOfPi<double, true> {
  static constexpr double kLimit = 0x1p42;
  static constexpr std::array kParts{0x1.921fb54442d18p+1, 0x1.1a62633145c07p-53};
};

template <>
struct PartsOfPi<double, false> {
  static constexpr double kLimit = 0x1p23;
  static constexpr std::array kParts{0x1.921fb548p+1, -0x1.de973dcb3b39ap-30};
};

inline constexpr double kHalfTurn = PartsOfPi<double, true>::kParts[0];
// NOLINTEND(modernize-use-std-numbers)

template <class T>
struct Wave {
  T cosine;
  T sine;
};

// Device code may read these, where it may not call an array's members.
template <const auto& Array, std::size_t K>
inline constexpr auto kEntryOf = Array[K];  // NOLINT(readability-redundant-parentheses)
template <const auto& Array>
inline constexpr std::size_t kLengthOf = Array.size();  // NOLINT(readability-redundant-parentheses)

/// By Horner's rule, from the coefficient of z^First on.
// NOLINTBEGIN(readability-redundant-parentheses): it sees some around a template's reference
template <const auto& Coefficients, std::size_t First = 0, class V, class MultiplyAdd>
DRFF_HOST_DEVICE V horner(V z, MultiplyAdd multiply_add) {
  if constexpr (First + 1 == kLengthOf<Coefficients>) {
    return kEntryOf<Coefficients, First> - V{};
  } else {
    return multiply_add(z, horner<Coefficients, First + 1>(z, multiply_add),
                        kEntryOf<Coefficients, First>);
  }
}
// NOLINTEND(readability-redundant-parentheses)

/// For |r| up to pi / 2. V is T, or a vector of those.
template <class T, class V, class MultiplyAdd>
DRFF_HOST_DEVICE Wave<V> wave_near_zero(V r, MultiplyAdd multiply_add) {
  const V z = r * r;
  return {multiply_add(z, horner<HalfTurn<T>::kCos>(z, multiply_add), T{1}),
          multiply_add(r, z * horner<HalfTurn<T>::kSin>(z, multiply_add), r)};
}

}  // namespace drff::detail
