// Exact derivatives of a radial kernel, for host and device.
//
// With t = (x - y) / lengthscale and rho = ||t||, each derivative is a sum of terms
//   coefficient * profile_n(rho) * rho^power * (a monomial in t / rho).
// Every power is positive or zero, also for the Matern kernel, whose singular factors are taken out
// of the profile. So nothing overflows or cancels as x approaches y.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/host_device.hpp"
#include "drff/view.hpp"
#include "spectra/distribution.hpp"

namespace drff::detail {

struct RadialTerm {
  double coefficient;
  double power;
  Index first_axis;
  int degree;   ///< of the monomial
  int profile;  ///< n: how many times the kernel is differentiated by rho^2
};

/// Above this, the recurrence below is long and its start can underflow.
inline constexpr double kLargestRecurredOrder = 50;

/// Whether closed_profile serves this distribution.
DRFF_HOST_DEVICE bool has_closed_profile(const Distribution& distribution) {
  return distribution.family != Family::kMatern ||
         (distribution.a - std::floor(distribution.a) == 0.5 &&
          distribution.a < kLargestRecurredOrder);
}

/// Gaussian: exp(-rho^2 / 2). Gamma mixture: (1 + rho^2 / 2)^(-a - n). Matern: F_|nu - n|(y), where
/// y = sqrt(2 nu) rho and F_mu = 2^(1 - mu) y^mu K_mu(y) / Gamma(mu), which obeys
/// F_(mu+1) = F_mu + y^2 F_(mu-1) / (4 mu (mu - 1)).
DRFF_HOST_DEVICE double closed_profile(const Distribution& distribution, int n, double rho) {
  if (distribution.family == Family::kGaussian) return std::exp(-rho * rho / 2);
  if (distribution.family == Family::kGammaMixture)
    return std::exp(-(distribution.a + n) * std::log1p(rho * rho / 2));
  const double y = std::sqrt(2 * distribution.a) * rho;
  double lower = std::exp(-y);
  if (lower == 0) return 0;
  double upper = (1 + y) * lower;
  const int steps = static_cast<int>(std::fabs(distribution.a - n));
  for (int step = 0; step < steps; ++step) {
    const double next = upper + y * y * lower / ((2 * step + 3) * (2 * step + 1));
    lower = upper;
    upper = next;
  }
  return lower;
}

/// A RadialFormula's arrays, in host or in device memory.
struct RadialArrays {
  Distribution distribution;
  Index dim;
  const double* lengthscales;
  const Index* first_term;  ///< (outputs + 1)
  const RadialTerm* terms;
  const int* axes;
  int profiles;  ///< every term has one below this

  /// `z(c)` is x_c - y_c.
  template <class Difference>
  DRFF_HOST_DEVICE double distance(const Difference& z) const {
    double sum = 0;
    for (Index c = 0; c < dim; ++c) {
      const double t = z(c) / lengthscales[c];
      sum += t * t;
    }
    return std::sqrt(sum);
  }

  /// `radial(term)` is profile_n(rho) rho^power.
  template <class Difference, class Radial>
  DRFF_HOST_DEVICE double evaluate(Index output, const Difference& z, double rho,
                                   const Radial& radial) const {
    double sum = 0;
    for (Index t = first_term[output]; t < first_term[output + 1]; ++t) {
      const RadialTerm term = terms[t];
      if (rho == 0) {
        if (term.power == 0) sum += term.coefficient;
        continue;
      }
      double product = term.coefficient * radial(term);
      for (int k = 0; k < term.degree; ++k) {
        const int axis = axes[term.first_axis + k];
        product *= z(axis) / (lengthscales[axis] * rho);
      }
      sum += product;
    }
    return sum;
  }
};

/// profile * rho^power. Far away the power may overflow where the product is negligible.
DRFF_HOST_DEVICE double times_power(double profile, double rho, double power) {
  if (power == 0 || profile == 0) return profile;
  const double raised = power == 1 ? rho : (power == 2 ? rho * rho : std::pow(rho, power));
  return raised == HUGE_VAL ? 0 : profile * raised;
}

/// Each output is a linear combination of derivatives of one radial kernel.
struct RadialFormula {
  Distribution distribution;
  std::vector<double> lengthscales;
  std::vector<Index> first_term;
  std::vector<RadialTerm> terms;
  std::vector<int> axes;

  /// `place(array)` returns where the evaluator can read that array.
  template <class Place>
  [[nodiscard]] RadialArrays arrays(Place&& place) const {
    int profiles = 0;
    for (const RadialTerm& term : terms) profiles = std::max(profiles, term.profile + 1);
    return {distribution,
            static_cast<Index>(lengthscales.size()),
            place(lengthscales),
            place(first_term),
            place(terms),
            place(axes),
            profiles};
  }
};

}  // namespace drff::detail
