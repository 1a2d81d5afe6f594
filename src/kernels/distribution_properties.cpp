#include "kernels/distribution_properties.hpp"

#include <cmath>
#include <numbers>

#include "kernels/special_functions.hpp"

namespace drff::detail {

using std::numbers::ln2;
using std::numbers::pi;
using std::numbers::sqrt2;

Tail tail_of(const Law& law) {
  switch (law.family) {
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
      return {law.b};
    case Family::kGammaGompertz:
      return {1, 1 / law.a};
    case Family::kHyperbolic:
      return {1, 1 / std::sqrt(law.b)};
    default:
      return {1};
  }
}

double moment_limit(const Law& law) {
  if (law.family == Family::kCauchy) return 1;
  return law.family == Family::kMatern ? 2 * law.a : HUGE_VAL;
}

double log_radius_moment(const Law& law, double s) {
  if (law.family == Family::kGaussian) return 0;
  if (law.family == Family::kGammaMixture) return log_gamma_ratio(law.a, s);
  return s < law.a ? s * std::log(law.a) + log_gamma_ratio(law.a, -s) : HUGE_VAL;
}

double log_abs_moment(const Law& law, double t) {
  if (t == 0) return 0;
  if (t >= moment_limit(law)) return HUGE_VAL;
  if (law.can_be_radial()) {
    return log_radius_moment(law, t / 2) + t / 2 * ln2 + log_gamma_ratio(0.5, t / 2);
  }
  switch (law.family) {
    case Family::kCauchy:
      return -std::log(std::cos(pi * t / 2));
    case Family::kUniform:
      return -std::log1p(t);
    case Family::kGeneralizedGamma:
      return log_gamma_ratio(law.a / law.b, t / law.b);
    default:
      return log_integral([&](double s) { return (t + 1) * s + log_density(law, std::exp(s)); });
  }
}

double log_density(const Law& law, double u) {
  if (u == 0 || u == HUGE_VAL) return -HUGE_VAL;  // exp(s) out of range, where nothing is left
  const double a = law.a;
  const double b = law.b;
  const double log_u = std::log(u);
  switch (law.family) {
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
