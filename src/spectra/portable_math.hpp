// The elementary functions that turn random words into frequencies.
//
// Those of libm and of CUDA differ in their last bits, and between versions, so one seed would
// give different frequencies. These use only operations that IEEE 754 defines exactly, and the
// build forbids fusing them (-ffp-contract=off, -fmad=false). log, exp, cos and sin are accurate
// to 2 ulp.
#pragma once

#include <cmath>
#include <numbers>

#include "base/host_device.hpp"
#include "spectra/taylor.hpp"

namespace drff::detail::portable {

inline constexpr double kPi = std::numbers::pi;
// ln 2 in two parts; the first has 32 bits, so its product with an exponent is exact.
inline constexpr double kLn2High = 0x1.62e42feep-1;  // NOLINT(modernize-use-std-numbers)
inline constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

/// For x >= 0. With x = 2^e f and f near 1, ln x = e ln 2 + 2 atanh((f - 1) / (f + 1)).
DRFF_HOST_DEVICE double log(double x) {
  if (x == 0 || x == HUGE_VAL) return x == 0 ? -HUGE_VAL : x;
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

/// ln(1 + x). The ratio makes up for the rounding of 1 + x.
DRFF_HOST_DEVICE double log1p(double x) {
  const double sum = 1 + x;
  return sum == 1 || sum == HUGE_VAL ? x : log(sum) * (x / (sum - 1));
}

DRFF_HOST_DEVICE double expm1(double x) {
  return std::fabs(x) < 0.5 ? x * taylor::sum<taylor::Exp, 1, 15>(x) : exp(x) - 1;
}

/// ln(1 - exp(x)) for x < 0.
DRFF_HOST_DEVICE double log1m_exp(double x) {
  return x > -0.7 ? log(-expm1(x)) : log1p(-exp(x));
}

DRFF_HOST_DEVICE double cosh(double x) {
  return (exp(x) + exp(-x)) / 2;
}

/// ln Gamma(x) for x > 0, by Stirling's series once x is raised past 16.
DRFF_HOST_DEVICE double lgamma(double x) {
  double raised_by = 1;
  while (x < 16) raised_by *= x++;
  const double z = 1 / (x * x);
  const double series = 1.0 / 12 - z * (1.0 / 360 - z * (1.0 / 1260 - z * (1.0 / 1680 - z / 1188)));
  return (x - 0.5) * log(x) - x + series / x + log(std::sqrt(2 * kPi) / raised_by);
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
