#include "accuracy/bernstein.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/kernel_spec.hpp"
#include "kernels/special_functions.hpp"

namespace drff::detail {
namespace {

/// ln E|w^r|^n for independent coordinates at scale 1. That also serves radial kernels: the
/// Gaussian's coordinates are independent, and the others have a K only if one coordinate counts.
double log_moment(const Factor& factor, const std::vector<int>& r, double n) {
  double sum = 0;
  for (Index c = 0; c < length(r); ++c) sum += log_abs_moment(factor.distribution_of(c), r[c] * n);
  return sum;
}

// K = max(1, sup k_n) with k_n = (2 E|w^r|^n / (n! sigma_r^n))^(1 / (n - 2)). The load, the sum of
// r_i / alpha_i, decides: above 1, k_n grows without bound; below, it tends to 0; at 1 it has a
// limit that it often approaches from below, so that no finite scan would find it.
BernsteinConstant of_factor(const Factor& factor, const std::vector<int>& r) {
  double load = 0;
  double log_limit = 0;
  for (Index c = 0; c < length(r); ++c) {
    if (r[c] == 0) continue;
    const auto [exponent, scale] = tail_of(factor.distribution_of(c));
    if (exponent == 0)
      return {{}, "the spectrum has a polynomial tail, so high moments are infinite"};
    const double share = r[c] / exponent;
    load += share;
    if (share > 0) log_limit += r[c] * std::log(scale) + share * std::log(share);
  }
  constexpr double kRounding = 1e-12;
  if (load > 1 + kRounding) {
    return {{},
            cat("the moments of w^r grow faster than n!: the orders over the tail exponents add "
                "up to ",
                load, ", which is above 1")};
  }
  const double log_sigma = log_moment(factor, r, 2) / 2;
  const bool has_limit = load > 1 - kRounding;
  double largest = has_limit ? std::max(0.0, log_limit - log_sigma) : 0;
  double previous = -HUGE_VAL;
  // k_n is smooth in ln n, so the steps grow once it is past its early hump.
  for (Index n = 3; n < Index{1} << 40; n += 1 + n / 200) {
    const auto real = static_cast<double>(n);
    const double log_k =
        (std::numbers::ln2 + log_moment(factor, r, real) - real * log_sigma - log_gamma(real + 1)) /
        (real - 2);
    largest = std::max(largest, log_k);
    if (n >= 2000 && (has_limit || !(log_k > previous))) break;
    previous = log_k;
  }
  return {std::exp(largest), {}};
}

}  // namespace

// In a sum, term t has the constant K_t sigma_t on the scale of w^r, and the largest serves for
// all.
BernsteinConstant bernstein_constant(const Kernel& kernel, const std::vector<int>& r) {
  if (std::all_of(r.begin(), r.end(), [](int order) { return order == 0; })) return {1, {}};
  std::vector<int> twice(r.size());
  std::transform(r.begin(), r.end(), twice.begin(), [](int order) { return 2 * order; });
  double largest = 1;
  for (const KernelTerm& term : kernel.spec().terms) {
    const Factor* factor = term.plain_factor();
    if (factor == nullptr) {
      return {{}, "none is known for a product of kernels, a linear map or a custom spectrum"};
    }
    BernsteinConstant own = of_factor(*factor, r);
    if (!own.value) return own;
    const double share =
        kernel_of(*factor).moment(twice).value_or(0) / kernel.moment(twice).value_or(0);
    largest = std::max(largest, *own.value * std::sqrt(share));
  }
  return {largest, {}};
}

}  // namespace drff::detail
