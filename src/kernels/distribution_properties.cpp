#include "kernels/distribution_properties.hpp"

#include <cmath>
#include <numbers>

#include "kernels/special_functions.hpp"

namespace drff::detail {

using std::numbers::ln2;
using std::numbers::pi;
using std::numbers::sqrt2;

Tail tail_of(const Distribution& distribution) {
  switch (distribution.family) {
    case Family::kGaussian:
      return {2, sqrt2};
    case Family::kMatern:
    case Family::kCauchy:
      return {0};
    case Family::kGammaMixture:
      return {1, 1 / sqrt2};
    case Family::kUniform:
      return {HUGE_VAL};
    case Family::kGeneralizedGamma:
    case Family::kExponentiatedWeibull:
    case Family::kWeibullLogarithmic:
      return {distribution.b};
    case Family::kGammaGompertz:
      return {1, 1 / distribution.a};
    case Family::kHyperbolic:
      return {1, 1 / std::sqrt(distribution.b)};
    default:
      return {1};
  }
}

double moment_limit(const Distribution& distribution) {
  if (distribution.family == Family::kCauchy) return 1;
  return distribution.family == Family::kMatern ? 2 * distribution.a : HUGE_VAL;
}

double log_radius_moment(const Distribution& distribution, double s) {
  if (distribution.family == Family::kGaussian) return 0;
  if (distribution.family == Family::kGammaMixture) return log_gamma_ratio(distribution.a, s);
  return s < distribution.a ? s * std::log(distribution.a) + log_gamma_ratio(distribution.a, -s)
                            : HUGE_VAL;
}

double log_abs_moment(const Distribution& distribution, double t) {
  if (t == 0) return 0;
  if (t >= moment_limit(distribution)) return HUGE_VAL;
  if (distribution.can_be_radial()) {
    return log_radius_moment(distribution, t / 2) + t / 2 * ln2 + log_gamma_ratio(0.5, t / 2);
  }
  switch (distribution.family) {
    case Family::kCauchy:
      return -std::log(std::cos(pi * t / 2));
    case Family::kUniform:
      return -std::log1p(t);
    case Family::kGeneralizedGamma:
      return log_gamma_ratio(distribution.a / distribution.b, t / distribution.b);
    default:
      return log_integral(
          [&](double s) { return (t + 1) * s + log_density(distribution, std::exp(s)); });
  }
}

double log_density(const Distribution& distribution, double u) {
  if (u == 0 || u == HUGE_VAL) return -HUGE_VAL;  // exp(s) out of range, where nothing is left
  const double a = distribution.a;
  const double b = distribution.b;
  const double log_u = std::log(u);
  switch (distribution.family) {
    case Family::kGeneralizedGamma:
      return std::log(b) + (a - 1) * log_u - std::pow(u, b) - log_gamma(a / b);
    case Family::kExponentiatedWeibull: {
      const double x = std::pow(u, b);
      const double log_rise = x < 1e-17 ? b * log_u : portable::log1m_exp(-x);
      return std::log(a * b) + (b - 1) * log_u + (a - 1) * log_rise - x;
    }
    case Family::kWeibullLogarithmic: {
      const double log_v = std::log1p(-a) - std::pow(u, b);
      return std::log(b / -std::log(a)) + (b - 1) * log_u + log_v - portable::log1m_exp(log_v);
    }
    case Family::kGammaGompertz:
      return std::log(a) + a * (std::log(b) - u) -
             (a + 1) * std::log(b * std::exp(-u) - std::expm1(-u));
    case Family::kHyperbolicSecant:
      return std::log(4 / pi) - u - std::log1p(std::exp(-2 * u));
    case Family::kLogistic:
      return ln2 - u - 2 * std::log1p(std::exp(-u));
    default: {
      const double rate = std::sqrt(b);
      const double y = std::hypot(rate, u);
      return (a - 0.5) * std::log(y / rate) + log_bessel_k(a - 0.5, rate * y) - log_bessel_k(a, b) +
             std::log(2 / pi) / 2;
    }
  }
}

}  // namespace drff::detail
