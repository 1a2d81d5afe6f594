// The distributions that every kernel's spectrum is built from. Each is symmetric about 0; the
// formulas are for scale 1, with u = |w|, N normal, G(a) gamma and U uniform.
#pragma once

#include <cstdint>

#include "base/host_device.hpp"
#include "spectra/portable_math.hpp"

namespace drff::detail {

enum class Family : std::uint8_t {
  // w = sqrt(V) N. In a radial kernel all coordinates share one V.
  kGaussian,      ///< V = 1
  kMatern,        ///< V = a / G(a)
  kGammaMixture,  ///< V = G(a)

  kCauchy,                ///< density 1 / (pi (1 + w^2))
  kUniform,               ///< on (-1, 1)
  kGeneralizedGamma,      ///< u = G(a / b)^(1 / b)
  kExponentiatedWeibull,  ///< P(u <= x) = (1 - exp(-x^b))^a
  kWeibullLogarithmic,    ///< P(u > x) = ln(1 - (1 - a) exp(-x^b)) / ln a
  kGammaGompertz,         ///< P(u > x) = (b / (b - 1 + exp x))^a
  kHyperbolicSecant,      ///< density sech(w) / pi
  kLogistic,              ///< density sech(w / 2)^2 / 4
  kHyperbolic,            ///< w = sqrt(V) N; V has a density like v^(a - 1) exp(-b (v + 1 / v) / 2)
};

struct Distribution {
  Family family = Family::kGaussian;
  double a = 0;
  double b = 0;
  /// kHyperbolic: the mode of ln V, and how far to either side its density falls by a factor of e.
  double mode = 0;
  double left = 0;
  double right = 0;

  [[nodiscard]] DRFF_HOST_DEVICE bool can_be_radial() const {
    return family <= Family::kGammaMixture;
  }
};

/// kHyperbolic: the log density of ln V at mode + s, less that at the mode.
DRFF_HOST_DEVICE double hyperbolic_drop(const Distribution& distribution, double s) {
  return distribution.a * s - distribution.b * (portable::cosh(distribution.mode + s) -
                                                portable::cosh(distribution.mode));
}

}  // namespace drff::detail
