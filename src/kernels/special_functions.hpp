// The functions that come from Boost.Math, in one file because it is slow to compile.
#pragma once

#include <array>
#include <functional>

namespace drff::detail {

/// ln Gamma(x) for x > 0. std::lgamma writes a global sign, so threads cannot share it.
double log_gamma(double x);

/// ln(Gamma(x + shift) / Gamma(x)), also where the two logarithms would cancel.
double log_gamma_ratio(double x, double shift);

/// The x that a gamma variate of this shape is below, or `above`, with probability p.
double gamma_tail_quantile(double shape, double p, bool above);

/// ln K_order(x) for x > 0, also where K itself is out of range.
double log_bessel_k(double order, double x);

/// Where a function with one peak has it, and a distance within which it falls by at most 1.
struct Peak {
  double position;
  double height;
  double width;
};

Peak find_peak(const std::function<double(double)>& function);

/// ln of the integral of exp(function) over the whole line, for a smooth function with one peak.
double log_integral(const std::function<double(double)>& function);

inline constexpr int kGaussNodes = 30;

struct GaussRule {
  std::array<double, kGaussNodes> nodes;  ///< on (-1, 1)
  std::array<double, kGaussNodes> weights;
  /// (k, node): turns values at the nodes into the coefficient of Legendre's P_k.
  std::array<std::array<double, kGaussNodes>, kGaussNodes> to_legendre;
};

const GaussRule& gauss_rule();

}  // namespace drff::detail
