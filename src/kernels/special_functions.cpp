#include "kernels/special_functions.hpp"

#include <boost/math/quadrature/gauss.hpp>
#include <boost/math/special_functions/bessel.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/legendre.hpp>
#include <boost/math/tools/minima.hpp>
#include <cmath>
#include <numbers>

namespace drff::detail {
namespace {

namespace policies = boost::math::policies;
constexpr policies::policy<policies::overflow_error<policies::ignore_error>,
                           policies::promote_double<false>>
    kPolicy;

}  // namespace

double log_gamma(double x) {
  return boost::math::lgamma(x, kPolicy);
}

double gamma_tail_quantile(double shape, double p, bool above) {
  return above ? boost::math::gamma_q_inv(shape, p, kPolicy)
               : boost::math::gamma_p_inv(shape, p, kPolicy);
}

double log_gamma_ratio(double x, double shift) {
  if (std::min(x, x + shift) < 1e4) return log_gamma(x + shift) - log_gamma(x);
  // The difference of two of Stirling's series.
  return shift * (std::log(x) - 1) + (x + shift - 0.5) * std::log1p(shift / x) +
         (1 / (x + shift) - 1 / x) / 12;
}

double log_bessel_k(double order, double x) {
  order = std::abs(order);
  if (x < 600 && order < 100) {
    const double direct = boost::math::cyl_bessel_k(order, x, kPolicy);
    if (direct < 1e300) return std::log(direct);
  }
  // K = 1/2 of the integral of exp(order t - x cosh t), and cosh t = 1 + 2 sinh(t/2)^2.
  const auto exponent = [=](double t) { return order * t - 2 * x * std::pow(std::sinh(t / 2), 2); };
  return log_integral(exponent) - x - std::numbers::ln2;
}

Peak find_peak(const std::function<double(double)>& function) {
  const auto depth = [&](double s) {
    const double height = function(s);
    return std::isfinite(height) ? -height : 1e300;
  };
  // Walk uphill in doubling steps until the function falls on both sides.
  double middle = 0;
  double step = 1;
  for (int tries = 0; tries < 40; ++tries, step *= 2) {
    const double best = depth(middle - step) < depth(middle + step) ? middle - step : middle + step;
    if (depth(best) >= depth(middle)) break;
    middle = best;
  }
  const auto [position, lowest] =
      boost::math::tools::brent_find_minima(depth, middle - step, middle + step, 26);
  double width = 1;
  while (width > 1e-200 &&
         std::max(depth(position - width), depth(position + width)) > lowest + 1) {
    width /= 2;
  }
  return {position, -lowest, width};
}

// The trapezoid rule converges geometrically on such functions.
double log_integral(const std::function<double(double)>& function) {
  constexpr double kNegligible = 40;
  const Peak peak = find_peak(function);
  const double step = peak.width / 5;
  double sum = 1;
  for (const double direction : {-step, step}) {
    for (int k = 1; k < 1'000'000; ++k) {
      const double drop = function(peak.position + k * direction) - peak.height;
      if (!(drop > -kNegligible)) break;
      sum += std::exp(drop);
    }
  }
  return peak.height + std::log(sum * step);
}

const GaussRule& gauss_rule() {
  static const GaussRule rule = [] {
    using Half = boost::math::quadrature::gauss<double, kGaussNodes>;  // the positive nodes
    GaussRule whole{};
    for (int j = 0; j < kGaussNodes; ++j) {
      whole.nodes[j] = (j % 2 == 0 ? 1 : -1) * Half::abscissa()[j / 2];
      whole.weights[j] = Half::weights()[j / 2];
      for (int k = 0; k < kGaussNodes; ++k) {
        whole.to_legendre[k][j] =
            (k + 0.5) * whole.weights[j] * boost::math::legendre_p(k, whole.nodes[j]);
      }
    }
    return whole;
  }();
  return rule;
}

}  // namespace drff::detail
