// psi^(n)(t) = integral over u > 0 of u^n cos(u t + n pi/2) f(u), for a density f of |w|.
//
// The panels follow f alone, so the cost does not grow with t. Those near 0, where u t is small,
// are merged into a Taylor series. The next take Gauss's rule. Where cos(u t) oscillates, u^n f is
// expanded in Legendre polynomials, whose Fourier integrals are exact (Filon's idea).
#pragma once

#include <array>
#include <span>
#include <vector>

#include "kernels/special_functions.hpp"
#include "spectra/distribution.hpp"

namespace drff::detail {

class SpectralIntegral {
 public:
  SpectralIntegral(const Distribution& distribution, int max_order);

  /// Orders 0 to max_order.
  void evaluate(double t, std::span<double> derivatives) const;

 private:
  using NodeValues = std::array<double, kGaussNodes>;

  struct Panel {
    double centre;
    double half_width;
    std::vector<NodeValues> values;    ///< (order): half_width u^n f(u) at the nodes
    std::vector<NodeValues> legendre;  ///< (order): the same as Legendre coefficients
    /// (k): the integral of (u / end)^k f from 0 to this panel's end.
    std::vector<double> moments;

    [[nodiscard]] double end() const { return centre + half_width; }
  };

  void add_panels(double from, double to, int splits_left);
  void accumulate_moments();
  void add_series(const Panel& last, double t, std::span<double> derivatives) const;
  static void add_panel(const Panel& panel, double t, std::span<double> derivatives);

  Distribution distribution_;
  int max_order_;
  std::vector<double> absolute_moments_;  ///< (order): the scale of each integral
  std::vector<Panel> panels_;
  double mass_at_zero_ = 0;  ///< below the first panel
};

}  // namespace drff::detail
