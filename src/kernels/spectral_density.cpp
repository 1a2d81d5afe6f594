#include "kernels/spectral_density.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/special_functions.hpp"

namespace drff::detail {
namespace {

/// Of w = sqrt(V) N in `dim` dimensions, at |w|^2 = `square`.
double log_radial_density(const Distribution& distribution, double dim, double square) {
  const double normal = -dim / 2 * std::log(2 * std::numbers::pi);
  const double a = distribution.a;
  if (distribution.family == Family::kGaussian) return normal - square / 2;
  if (distribution.family == Family::kMatern) {
    return normal + log_gamma_ratio(a, dim / 2) - dim / 2 * std::log(a) -
           (a + dim / 2) * std::log1p(square / (2 * a));
  }
  return normal + std::numbers::ln2 - log_gamma(a) + (a - dim / 2) * std::log(square / 2) / 2 +
         log_bessel_k(a - dim / 2, std::sqrt(2 * square));
}

double log_line_density(const Distribution& distribution, double w) {
  if (distribution.can_be_radial()) return log_radial_density(distribution, 1, w * w);
  if (distribution.family == Family::kCauchy) return -std::log(std::numbers::pi * (1 + w * w));
  if (distribution.family == Family::kUniform)
    return std::abs(w) < 1 ? -std::numbers::ln2 : -HUGE_VAL;
  return log_density(distribution, std::abs(w)) - std::numbers::ln2;
}

}  // namespace

SpectralDensity::SpectralDensity(const Kernel& kernel, Index dim) {
  for (const KernelTerm& term : kernel.spec().terms) {
    const Factor* factor = term.plain_factor();
    if (factor == nullptr) {
      throw InvalidArgument(
          cat("the grid sampler needs the density of the spectrum, which a product, "
              "a linear map or a custom spectrum lacks; use best for ",
              kernel.to_string()));
    }
    parts_.push_back({term.weight, *factor, factor->lengthscales_for(dim)});
  }
}

double SpectralDensity::operator()(const double* w) const {
  double sum = 0;
  for (const auto& [weight, factor, lengthscales] : parts_) {
    const Index dim = length(lengthscales);
    double volume = weight;
    double square = 0;
    double logarithm = 0;
    for (Index c = 0; c < dim; ++c) {
      const double u = w[c] * lengthscales[c];
      volume *= lengthscales[c];
      square += u * u;
      if (!factor.is_radial()) logarithm += log_line_density(factor.distribution_of(c), u);
    }
    if (factor.is_radial())
      logarithm = log_radial_density(factor.distribution_of(0), static_cast<double>(dim), square);
    sum += volume * std::exp(logarithm);
  }
  return sum;
}

std::vector<double> SpectralDensity::longest_lengthscales() const {
  std::vector<double> longest = parts_[0].lengthscales;
  for (const Part& part : parts_) {
    for (Index c = 0; c < length(longest); ++c)
      longest[c] = std::max(longest[c], part.lengthscales[c]);
  }
  return longest;
}

}  // namespace drff::detail
