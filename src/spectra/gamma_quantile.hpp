// The inverse of the gamma distribution function, in portable arithmetic. Sobol points keep their
// even spread only through a monotone map, which a rejection sampler is not.
#pragma once

#include <cmath>

#include "base/host_device.hpp"
#include "spectra/portable_math.hpp"

namespace drff::detail::portable {

/// ln P(a, x) or ln Q(a, x), the regularised incomplete gamma functions. `log_front` is
/// ln(x^a exp(-x) / Gamma(a)). P has a series that is fast below a + 1; Q a continued fraction that
/// is fast above, evaluated by Lentz's method.
DRFF_HOST_DEVICE double log_gamma_tail(double a, double x, double log_front, bool upper) {
  const bool by_series = x < a + 4;
  double sum = by_series ? 1 / a : 1 / (x + 1 - a);
  if (by_series) {
    double term = sum;
    for (int k = 1; term > 1e-17 * sum; ++k) {
      term *= x / (a + k);
      sum += term;
    }
  } else {
    double ratio = HUGE_VAL;
    double inverse = sum;
    double change = 0;
    for (int k = 1; std::fabs(change - 1) > 1e-15; ++k) {
      const double numerator = k * (a - k);
      const double denominator = x + 1 - a + 2 * k;
      inverse = 1 / (denominator + numerator * inverse);
      ratio = denominator + numerator / ratio;
      change = ratio * inverse;
      sum *= change;
    }
  }
  const double direct = log_front + log(sum);
  return by_series == upper ? log1m_exp(direct) : direct;
}

/// The shapes for which log_gamma_quantile is fast and keeps 11 digits.
DRFF_HOST_DEVICE bool has_gamma_quantile(double shape) {
  return shape >= 0.01 && shape <= 1000;
}

/// ln x, where P(a, x) = u and 0 < u < 1. The logarithm of either tail is concave in ln x, so
/// Newton's method converges from anywhere.
DRFF_HOST_DEVICE double log_gamma_quantile(double a, double u) {
  if (a == 1) return log(-log1p(-u));
  const bool upper = u > 0.5;
  const double log_tail = log(upper ? 1 - u : u);
  const double log_gamma = lgamma(a);
  const double deviations = std::sqrt(-1.5 * (log_tail + 0.69));
  double s = upper ? log(a + std::sqrt(a) * deviations + deviations * deviations / 4)
                   : std::fmax((log_tail + log_gamma + log(a)) / a,
                               a > 4 ? log(a) - 2 * deviations / std::sqrt(a) : -HUGE_VAL);
  for (int step = 0; step < 200; ++step) {
    const double x = exp(s);
    const double log_front = a * s - x - log_gamma;
    const double reached = log_gamma_tail(a, x, log_front, upper);
    const double change = (reached - log_tail) * exp(reached - log_front);
    s += std::fmin(upper ? change : -change, 2.0);
    if (std::fabs(change) < 1e-8) break;
  }
  return s;
}

}  // namespace drff::detail::portable
