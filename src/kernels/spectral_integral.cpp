#include "kernels/spectral_integral.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <utility>

#include "kernels/distribution_properties.hpp"

namespace drff::detail {
namespace {

/// The series serves while u t is at most 2, where this many terms leave 1e-19.
constexpr double kSeriesReach = 2;
constexpr int kSeriesTerms = 27;
/// Gauss's rule serves while a panel spans at most twice this in phase.
constexpr double kGaussReach = 12;
/// In ln u: how far below its peak a density is followed, and where it is negligible.
constexpr double kFarthestBelow = 60;
constexpr double kNegligible = 42;

double dot(const std::array<double, kGaussNodes>& a, const std::array<double, kGaussNodes>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// Re(i^n z)
double turned(std::complex<double> z, std::size_t n) {
  const double part = n % 2 == 0 ? z.real() : -z.imag();
  return n % 4 < 2 ? part : -part;
}

}  // namespace

SpectralIntegral::SpectralIntegral(const Distribution& distribution, int max_order)
    : distribution_(distribution), max_order_(max_order) {
  for (int n = 0; n <= max_order; ++n)
    absolute_moments_.push_back(std::exp(log_abs_moment(distribution, n)));
  const auto mass = [&](double s) { return s + log_density(distribution, std::exp(s)); };
  const auto highest_moment = [&](double s) { return max_order * s + mass(s); };
  const Peak peak = find_peak(mass);
  const Peak high_peak = find_peak(highest_moment);

  // Edges in ln u, from the peak outwards in growing steps, up to a factor of 2 in u.
  std::vector<double> edges{peak.position};
  for (const double direction : {-1.0, 1.0}) {
    double s = peak.position;
    double step = peak.width;
    const auto goes_on = [&] {
      if (direction < 0)
        return s > peak.position - kFarthestBelow && mass(s) > peak.height - kNegligible;
      return s < 700 &&
             (s < high_peak.position || highest_moment(s) > high_peak.height - kNegligible);
    };
    while (goes_on()) {
      s += direction * std::min(step, std::numbers::ln2);
      step *= 1.5;
      edges.push_back(s);
    }
  }
  std::sort(edges.begin(), edges.end());
  for (std::size_t at = 1; at < edges.size(); ++at) {
    add_panels(std::exp(edges[at - 1]), std::exp(edges[at]), 8);
  }
  accumulate_moments();
}

void SpectralIntegral::add_panels(double from, double to, int splits_left) {
  const GaussRule& rule = gauss_rule();
  Panel panel{(from + to) / 2, (to - from) / 2, std::vector<NodeValues>(max_order_ + 1), {}, {}};
  for (int j = 0; j < kGaussNodes; ++j) {
    const double u = panel.centre + panel.half_width * rule.nodes[j];
    const double log_value = std::log(panel.half_width) + log_density(distribution_, u);
    for (int n = 0; n <= max_order_; ++n)
      panel.values[n][j] = std::exp(log_value + n * std::log(u));
  }
  bool resolved = true;
  for (int n = 0; n <= max_order_; ++n) {
    NodeValues& coefficients = panel.legendre.emplace_back();
    for (int k = 0; k < kGaussNodes; ++k)
      coefficients[k] = dot(rule.to_legendre[k], panel.values[n]);
    const double remainder =
        std::abs(coefficients[kGaussNodes - 4]) + std::abs(coefficients[kGaussNodes - 3]);
    if (remainder > 1e-13 * absolute_moments_[n]) resolved = false;
  }
  if (resolved || splits_left == 0) {
    panels_.push_back(std::move(panel));
    return;
  }
  add_panels(from, panel.centre, splits_left - 1);
  add_panels(panel.centre, to, splits_left - 1);
}

void SpectralIntegral::accumulate_moments() {
  const GaussRule& rule = gauss_rule();
  std::vector<double> moments(max_order_ + kSeriesTerms);
  double previous_end = 0;
  for (Panel& panel : panels_) {
    double shrink = 1;
    for (double& moment : moments) {
      moment *= shrink;
      shrink *= previous_end / panel.end();
    }
    for (int j = 0; j < kGaussNodes; ++j) {
      double term = rule.weights[j] * panel.values[0][j];
      for (double& moment : moments) {
        moment += term;
        term *= (panel.centre + panel.half_width * rule.nodes[j]) / panel.end();
      }
    }
    panel.moments = moments;
    previous_end = panel.end();
  }
  // A density that is unbounded at 0 leaves mass there. Less than this is only rounding.
  if (1 - moments[0] > 1e-13) mass_at_zero_ = 1 - moments[0];
}

void SpectralIntegral::add_series(const Panel& last, double t,
                                  std::span<double> derivatives) const {
  double scale = 1;  // end^n
  for (int n = 0; n <= max_order_; ++n, scale *= last.end()) {
    double term = scale;
    for (int k = 0; k < kSeriesTerms; ++k) {
      derivatives[n] += turned(term * last.moments[n + k], n + k);
      term *= last.end() * t / (k + 1);
    }
  }
}

void SpectralIntegral::add_panel(const Panel& panel, double t, std::span<double> derivatives) {
  const GaussRule& rule = gauss_rule();
  const double omega = panel.half_width * t;
  const bool by_nodes = std::abs(omega) <= kGaussReach;
  // What each value, or each coefficient, adds to the integral of exp(i omega x) over (-1, 1).
  NodeValues real{};
  NodeValues imaginary{};
  if (by_nodes) {
    for (int j = 0; j < kGaussNodes; j += 2) {  // the nodes come as x, -x
      const std::complex<double> wave = std::polar(rule.weights[j], omega * rule.nodes[j]);
      real[j] = real[j + 1] = wave.real();
      imaginary[j] = wave.imag();
      imaginary[j + 1] = -wave.imag();
    }
  } else {
    // For P_k it is 2 i^k j_k(omega). The recurrence for j_k loses digits only at k > omega, and
    // more slowly than the coefficients fall.
    double previous = std::cos(omega) / omega;
    double bessel = std::sin(omega) / omega;
    for (int k = 0; k < kGaussNodes - 4; ++k) {
      (k % 2 == 0 ? real : imaginary)[k] = (k % 4 < 2 ? 2 : -2) * bessel;
      previous = std::exchange(bessel, (2 * k + 1) / omega * bessel - previous);
    }
  }
  const std::complex<double> shift = std::polar(1.0, panel.centre * t);
  for (std::size_t n = 0; n < panel.values.size(); ++n) {
    const NodeValues& data = by_nodes ? panel.values[n] : panel.legendre[n];
    derivatives[n] += turned(shift * std::complex(dot(real, data), dot(imaginary, data)), n);
  }
}

void SpectralIntegral::evaluate(double t, std::span<double> derivatives) const {
  std::fill(derivatives.begin(), derivatives.end(), 0.0);
  derivatives[0] = mass_at_zero_;
  auto panel = std::partition_point(panels_.begin(), panels_.end(), [&](const Panel& candidate) {
    return candidate.end() * std::abs(t) <= kSeriesReach;
  });
  if (panel != panels_.begin()) add_series(*(panel - 1), t, derivatives);
  for (; panel != panels_.end(); ++panel) add_panel(*panel, t, derivatives);
}

}  // namespace drff::detail
