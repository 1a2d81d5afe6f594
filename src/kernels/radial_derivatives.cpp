// d^r psi is the sum, over j with 2 j_i <= r_i, of
//   g_n prod_i r_i! t_i^(r_i - 2 j_i) / (j_i! (r_i - 2 j_i)! 2^j_i l_i^r_i),
// where n = |r| - |j| and g_n = (-1)^n E[V^n exp(-V rho^2 / 2)].
#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/arithmetic.hpp"
#include "kernels/derivatives.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/special_functions.hpp"

namespace drff::detail {
namespace {

/// g_n = constant * profile_n(rho) * rho^power.
struct ProfileScale {
  double constant;
  double power = 0;
};

ProfileScale scale_of(const Distribution& distribution, int n) {
  const double sign = n % 2 == 0 ? 1 : -1;
  const double nu = distribution.a;
  if (distribution.family != Family::kMatern || n < nu)
    return {sign * std::exp(log_radius_moment(distribution, n))};
  const double log_front = n * std::log(nu) - log_gamma(nu);
  if (n == nu) return {sign * 2 * std::exp(log_front)};  // the profile is K_0
  return {sign * std::exp(log_front + log_gamma(n - nu) + (nu - n) * std::log(nu / 2)),
          2 * (nu - n)};
}

/// F_mu(y) = E exp(-y^2 / (4 G(mu))), by the trapezoid rule in ln(G / mu), where for a large mu the
/// integrand is nearly a normal density.
double large_order_profile(double mu, double y) {
  const auto log_sum = [mu](double q) {
    const auto exponent = [&](double s) { return mu * (s - std::expm1(s)) - q * std::exp(-s); };
    const double peak = std::log1p(2 * q / mu / (1 + std::sqrt(1 + 4 * q / mu)));
    const double step = 0.6 / std::sqrt(mu * std::exp(peak) + q * std::exp(-peak));
    double sum = 0;
    for (int k = -22; k <= 22; ++k) sum += std::exp(exponent(peak + k * step) - exponent(peak));
    return exponent(peak) + std::log(sum * step);
  };
  return std::exp(log_sum(y * y / (4 * mu)) - log_sum(0));
}

double profile(const Distribution& distribution, int n, double rho) {
  if (has_closed_profile(distribution)) return closed_profile(distribution, n, rho);
  const double mu = std::abs(distribution.a - n);
  const double y = std::sqrt(2 * distribution.a) * rho;
  if (y > 1000 + 100 * std::sqrt(mu)) return 0;
  if (mu > kLargestRecurredOrder) return large_order_profile(mu, y);
  if (mu == 0) return std::exp(log_bessel_k(0, y));
  if (mu > 1.5 && y < 1e-9) return 1;
  return std::exp(mu * std::log(y / 2) + std::numbers::ln2 + log_bessel_k(mu, y) - log_gamma(mu));
}

class RadialDerivatives final : public Derivatives {
 public:
  explicit RadialDerivatives(RadialFormula formula)
      : formula_(std::move(formula)),
        arrays_(formula_.arrays([](const auto& array) { return array.data(); })) {}

  void evaluate(const double* z, double* out, double* scratch) const override {
    const auto difference = [z](Index c) { return z[c]; };
    const double rho = arrays_.distance(difference);
    for (int n = 0; n < arrays_.profiles && rho > 0; ++n) {
      const bool repeats = n > 0 && formula_.distribution.family == Family::kGaussian;
      scratch[n] = repeats ? scratch[0] : profile(formula_.distribution, n, rho);
    }
    const auto radial = [&](const RadialTerm& term) {
      return times_power(scratch[term.profile], rho, term.power);
    };
    for (Index b = 0; b + 1 < length(formula_.first_term); ++b) {
      out[b] = arrays_.evaluate(b, difference, rho, radial);
    }
  }

  [[nodiscard]] Index scratch_size() const override { return arrays_.profiles; }

 private:
  RadialFormula formula_;
  RadialArrays arrays_;
};

/// Appends the terms of coefficient * d^r psi, where `pending` lists the axes of r not yet done.
void add_terms(RadialFormula& formula, double coefficient, std::span<const int> pending,
               std::vector<int> monomial, int n) {
  if (pending.empty()) {
    const auto [constant, power] = scale_of(formula.distribution, n);
    const int degree = static_cast<int>(monomial.size());
    formula.terms.push_back(
        {coefficient * constant, power + degree, length(formula.axes), degree, n});
    formula.axes.insert(formula.axes.end(), monomial.begin(), monomial.end());
    return;
  }
  const int axis = pending.front();
  const int r = static_cast<int>(std::count(pending.begin(), pending.end(), axis));
  coefficient /= std::pow(formula.lengthscales[axis], r);
  const std::size_t before = monomial.size();
  for (int j = 0; 2 * j <= r; ++j) {
    monomial.resize(before + r - 2 * j, axis);
    add_terms(formula, coefficient, pending.subspan(r), monomial, n + r - j);
    coefficient *= (r - 2 * j) * (r - 2 * j - 1) / (2.0 * (j + 1));
  }
}

}  // namespace

RadialFormula radial_formula(const Distribution& distribution, std::vector<double> lengthscales,
                             const Operators& operators) {
  RadialFormula formula{distribution, std::move(lengthscales), {0}, {}, {}};
  for (const Operator& op : operators) {
    for (const Operator::Term& term : op.terms())
      add_terms(formula, term.coefficient, term.axes, {}, 0);
    formula.first_term.push_back(length(formula.terms));
  }
  return formula;
}

double radial_profile(const Distribution& distribution, int n, int degree, double rho) {
  const auto [constant, power] = scale_of(distribution, n);
  return constant * times_power(profile(distribution, n, rho), rho, power + degree);
}

std::unique_ptr<Derivatives> radial_derivatives(RadialFormula formula) {
  return std::make_unique<RadialDerivatives>(std::move(formula));
}

}  // namespace drff::detail
