// The finite-sample bounds as formulas, for k(x, x) = 1. docs/accuracy.md states each, with its
// conditions and its source. Each gives the error that m frequencies exceed with probability delta.
#pragma once

#include "drff/feature_map.hpp"

namespace drff::detail {

struct BoundFormulas {
  double dim;
  double diameter;
  double delta;

  /// Vol^(2/s), which turns a bound on the largest error into one on its L^s norm.
  [[nodiscard]] double volume_factor(double s) const;

  /// sigma^2 = E||w||^2.
  [[nodiscard]] double rahimi_recht(double m, double sigma) const;
  /// |w^r| <= t and q = E[w^(2r) ||w||^2]. With t = 1 it is the bound for values.
  [[nodiscard]] double bounded_spectrum(double m, double t, double q) const;
  [[nodiscard]] double lr_direct(double m, double s) const;
  /// v and l are Bernstein's parameters; `lipschitz` is J + E.
  [[nodiscard]] double bernstein_net(double m, double v, double l, double lipschitz) const;
  [[nodiscard]] double uniform_derivative(double m, double sigma_r, double c_r, double k) const;
  [[nodiscard]] double hoeffding(double m, double n, MapKind map) const;
  [[nodiscard]] double matrix_bernstein(double m, double n, double intrinsic_dim,
                                        MapKind map) const;
  /// On the mean of the error, so that delta has no part in it.
  [[nodiscard]] static double matrix_bernstein_mean(double m, double n, double intrinsic_dim,
                                                    MapKind map);
};

}  // namespace drff::detail
