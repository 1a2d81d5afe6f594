// The elementary functions that turn random words into frequencies.
//
// Those of libm and of CUDA differ in their last bits, and between versions, so one seed would
// give different frequencies. These use only operations that IEEE 754 defines exactly, and the
// build forbids fusing them (-ffp-contract=off, -fmad=false). Each is accurate to 2 ulp.
#pragma once

#include <cmath>
#include <numbers>

#include "core/host_device.hpp"
#include "core/taylor.hpp"

namespace drff::detail::portable {

inline constexpr double kPi = std::numbers::pi;
// ln 2 in two parts; the first has 32 bits, so its product with an exponent is exact.
inline constexpr double kLn2High = 0x1.62e42feep-1;  // NOLINT(modernize-use-std-numbers)
inline constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

/// For finite x > 0. With x = 2^e f and f near 1, ln x = e ln 2 + 2 atanh((f - 1) / (f + 1)).
DRFF_HOST_DEVICE double log(double x) {
  int exponent = 0;
  double fraction = std::frexp(x, &exponent);
  if (fraction < 0.7071067811865476) {
    fraction *= 2;
    --exponent;
  }
  const double s = (fraction - 1) / (fraction + 1);
  const double tail = 2 * s * (s * s) * taylor::sum<taylor::Atanh, 1, 10>(s * s);
  return exponent * kLn2High + (2 * s + (tail + exponent * kLn2Low));
}

/// With x = k ln 2 + r, exp x = 2^k exp r.
DRFF_HOST_DEVICE double exp(double x) {
  const double bounded = std::fmin(std::fmax(x, -800.0), 800.0);  // still under- and overflows
  const double k = std::rint(bounded * std::numbers::log2e);
  const double r = (bounded - k * kLn2High) - k * kLn2Low;
  return std::ldexp(taylor::sum<taylor::Exp, 0, 13>(r), static_cast<int>(k));
}

struct CosSin {
  double cos;
  double sin;
};

/// cos and sin of 2 pi turns, for 0 <= turns <= 1. The reduction to a quadrant is exact.
DRFF_HOST_DEVICE CosSin cos_sin_of_turns(double turns) {
  const double nearest = std::rint(4 * turns);
  const double r = (4 * turns - nearest) * (kPi / 2);
  const double c = taylor::sum<taylor::Cos, 0, 8>(r * r);
  const double s = r + r * (r * r) * taylor::sum<taylor::Sin, 1, 8>(r * r);
  const int quadrant = static_cast<int>(nearest);
  const CosSin turned = (quadrant & 1) != 0 ? CosSin{-s, c} : CosSin{c, s};
  return (quadrant & 2) != 0 ? CosSin{-turned.cos, -turned.sin} : turned;
}

}  // namespace drff::detail::portable
