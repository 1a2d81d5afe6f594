#include "accuracy/bound_formulas.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/special_functions.hpp"

namespace drff::detail {
namespace {

using std::log;
using std::sqrt;
using std::numbers::ln2;
using std::numbers::pi;

/// The least error at which a falling log probability reaches ln delta, by bisection in its log.
template <class LogProbability>
double invert(double delta, const LogProbability& log_probability) {
  double low = -700;
  double high = 700;
  for (int step = 0; step < 64; ++step) {
    const double middle = (low + high) / 2;
    (log_probability(std::exp(middle)) <= log(delta) ? high : low) = middle;
  }
  return std::exp(high);
}

}  // namespace

double BoundFormulas::volume_factor(double s) const {
  return std::exp(2 / s * (dim / 2 * log(pi) + dim * log(diameter / 2) - log_gamma(dim / 2 + 1)));
}

double BoundFormulas::rahimi_recht(double m, double sigma) const {
  const double d = dim;
  const double log_constant = (6 * d + 2) / (d + 2) * ln2 +
                              log(std::pow(2 / d, d / (d + 2)) + std::pow(d / 2, 2 / (d + 2)));
  return invert(delta, [&](double error) {
    return log_constant + 2 * d / (d + 2) * (log(diameter * sigma) - log(error)) -
           m * error * error / (4 * (d + 2));
  });
}

double BoundFormulas::bounded_spectrum(double m, double t, double q) const {
  const double a = std::log1p(2 * diameter / t);
  const double h = 32 * t * sqrt(2 * dim) * (sqrt(a) + 0.5 / sqrt(a) + sqrt(std::log1p(sqrt(q))));
  return (h + t * sqrt(-2 * log(delta))) / sqrt(m);
}

double BoundFormulas::lr_direct(double m, double s) const {
  // Above s = 2, Khintchine's constant and the factor 2 of the symmetrisation.
  const double constant =
      s <= 2 ? 1 : 2 * std::numbers::sqrt2 * std::exp(log_gamma_ratio(0.5, s / 2) / s);
  return volume_factor(s) *
         (constant / std::pow(m, 1 - std::max(0.5, 1 / s)) + sqrt(-2 * log(delta) / m));
}

double BoundFormulas::bernstein_net(double m, double v, double l, double lipschitz) const {
  const double d = dim;
  const double log_front =
      log(std::pow(d, -d / (d + 1)) + std::pow(d, 1 / (d + 1))) + 4 * d / (d + 1) * ln2;
  return invert(delta, [&](double error) {
    const double a = m * error / (8 * v * v / error + 4 * l);
    const double at_centres = d * ln2 - a;
    const double between =
        log_front + d / (d + 1) * (log(diameter * lipschitz) - log(error)) - a / (d + 1);
    const double larger = std::max(at_centres, between);
    return larger == -HUGE_VAL ? larger
                               : larger + std::log1p(std::exp(-std::abs(at_centres - between)));
  });
}

double BoundFormulas::uniform_derivative(double m, double sigma_r, double c_r, double k) const {
  const double c1 = 14 * sqrt(6 * ln2) + 1;
  const double c2 = 36 * (1 + ln2);
  const double c3 = 7 * sqrt(6.0) * (1 + sqrt(pi) / std::pow(ln2, 1.5));
  const double t = log(2 / delta);
  const double a = c3 * sqrt(dim * log(16 * diameter * c_r + 4)) + c1 + 24 * sqrt(6 * t);
  return sigma_r * (a / sqrt(m) + k * (c2 + 36 * t) / m);
}

double BoundFormulas::hoeffding(double m, double n, MapKind map) const {
  return map == MapKind::kPair ? sqrt(2 * log(n * (n - 1) / delta) / m)
                               : sqrt(8 * log(n * (n + 1) / delta) / m);
}

// 2n exp(-m e^2 / (2 c intdim (1 + 2e/3))) = delta is a quadratic in e.
double BoundFormulas::matrix_bernstein(double m, double n, double intrinsic_dim,
                                       MapKind map) const {
  const double b = (map == MapKind::kPair ? 2 : 4) * intrinsic_dim * log(2 * n / delta) / m;
  return b / 3 + sqrt(b * b / 9 + b);
}

double BoundFormulas::matrix_bernstein_mean(double m, double n, double intrinsic_dim, MapKind map) {
  const double b = (map == MapKind::kPair ? 2 : 4) * intrinsic_dim * log(2 * n) / m;
  return sqrt(b) + b / 3;
}

}  // namespace drff::detail
