// Values and gradients of a radial kernel with a closed form, for host and device.
//
// With t = (x - y) / l, u = t / l and g_n = (2 d / d|t|^2)^n k, the block of a pair of points is
//   [ g_0      -g_1 u'                     ]
//   [ g_1 u    -g_2 u u' - g_1 diag(l^-2)  ],
// so one evaluation of the profile g serves all its (d + 1)^2 entries.
#pragma once

#include <cmath>

#include "base/host_device.hpp"
#include "drff/view.hpp"
#include "spectra/distribution.hpp"

namespace drff::detail {

/// A Matern profile that is singular at 0 is taken at this distance instead, and meets only zeros.
inline constexpr double kLeastDistance = 1e-50;
/// Smaller exponentials are 0, which keeps subnormal numbers out of a factorisation.
inline constexpr double kLeastExponent = -200;

template <class T>
struct BasicProfile {
  T g[4];
};
using Profile = BasicProfile<double>;

template <class T>
struct BasicRadialKernel {
  Family family;
  T shape;  ///< nu, a half-integer; or a of the gamma mixture
  T variance;
  Index dim;
  const T* inverse_lengthscales;

  /// k(x, x) / theta_p(0), in the terms below.
  [[nodiscard]] DRFF_HOST_DEVICE T matern_scale() const {
    T scale = variance;
    for (int m = 1; static_cast<T>(m) < shape; ++m) scale /= static_cast<T>(2 * m - 1);
    return scale;
  }

  /// At s = |t|^2. For nu = p + 1/2 and y = sqrt(2 nu s), g_n is a multiple of exp(-y) times the
  /// reverse Bessel polynomial theta_(p - n)(y), and theta_m = (2m - 1) theta_(m-1) + y^2
  /// theta_(m-2).
  [[nodiscard]] DRFF_HOST_DEVICE BasicProfile<T> profile(T s) const {
    constexpr auto kLeast = static_cast<T>(kLeastExponent);
    constexpr auto kNearest = static_cast<T>(sizeof(T) == 4 ? 1e-7 : kLeastDistance);
    if (family == Family::kGaussian) {
      const T k = -s / 2 < kLeast ? 0 : variance * std::exp(-s / 2);
      return {{k, -k, k, -k}};
    }
    if (family == Family::kGammaMixture) {
      const T exponent = -shape * std::log1p(s / 2);
      BasicProfile<T> found{{exponent < kLeast ? 0 : variance * std::exp(exponent)}};
      for (int n = 0; n < 3; ++n)
        found.g[n + 1] = -(shape + static_cast<T>(n)) / (1 + s / 2) * found.g[n];
      return found;
    }
    const T y = std::fmax(std::sqrt(2 * shape * s), kNearest);
    if (-y < kLeast) return {};
    const T v = 1 / y;
    BasicProfile<T> theta{{1, v, (v + 1) * v * v, ((3 * v + 3) * v + 1) * v * v * v}};
    for (int m = 1; static_cast<T>(m) < shape; ++m) {
      theta = {{static_cast<T>(2 * m - 1) * theta.g[0] + y * y * theta.g[1], theta.g[0], theta.g[1],
                theta.g[2]}};
    }
    T factor = matern_scale() * std::exp(-y);
    for (T& g : theta.g) {
      g *= factor;
      factor *= -2 * shape;
    }
    return theta;
  }
};
using RadialKernel = BasicRadialKernel<double>;

/// One pair of points. `t(c)` is (x_c - y_c) / l_c. Row or column 0 of its block is the value, and
/// 1 + c the derivative by input c.
template <class Offset>
struct RadialPair {
  const RadialKernel& kernel;
  Profile profile;
  Offset t;

  [[nodiscard]] DRFF_HOST_DEVICE double u(Index c) const {
    return t(c) * kernel.inverse_lengthscales[c];
  }
  [[nodiscard]] DRFF_HOST_DEVICE double curvature(Index c) const {
    return kernel.inverse_lengthscales[c] * kernel.inverse_lengthscales[c];
  }

  [[nodiscard]] DRFF_HOST_DEVICE double entry(Index a, Index b) const {
    const double* g = profile.g;
    if (a == 0) return b == 0 ? g[0] : -g[1] * u(b - 1);
    if (b == 0) return g[1] * u(a - 1);
    return -g[2] * u(a - 1) * u(b - 1) - (a == b ? g[1] * curvature(a - 1) : 0);
  }

  /// The derivative of <w, block> by ln l_c is own_c - S t_c^2. This adds `weight` own_c to
  /// sums[c * stride], and returns `weight` S. `w` has 1 or d + 1 rows, and likewise columns.
  DRFF_HOST_DEVICE double add_slopes(MatrixView<const double> w, double weight, double* sums,
                                     Index stride) const {
    const double* g = profile.g;
    double shared = w(0, 0) * g[1];
    for (Index c = 0; c < kernel.dim && w.rows + w.cols > 2; ++c) {
      double linear = ((w.rows > 1 ? w(1 + c, 0) : 0) - (w.cols > 1 ? w(0, 1 + c) : 0)) * u(c);
      double quadratic = 0;
      if (w.rows > 1 && w.cols > 1) {
        linear -= w(1 + c, 1 + c) * curvature(c);
        for (Index b = 0; b < kernel.dim; ++b)
          quadratic += (w(1 + c, 1 + b) + w(1 + b, 1 + c)) * u(b);
        quadratic *= u(c);
      }
      shared += g[2] * linear - g[3] * quadratic / 2;
      sums[c * stride] += 2 * weight * (g[2] * quadratic - g[1] * linear);
    }
    return weight * shared;
  }
};

template <class Offset>
DRFF_HOST_DEVICE RadialPair<Offset> radial_pair(const RadialKernel& kernel, const Profile& profile,
                                                const Offset& t) {
  return {kernel, profile, t};
}

}  // namespace drff::detail
