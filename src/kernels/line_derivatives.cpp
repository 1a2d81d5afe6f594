// Derivatives of one-dimensional kernels: in closed form where that is cheap, else by quadrature.
#include <array>
#include <cmath>
#include <complex>
#include <functional>

#include "kernels/derivatives.hpp"
#include "kernels/spectral_integral.hpp"

namespace drff::detail {
namespace {

class LineDerivatives final : public Derivatives {
 public:
  using Function = std::function<void(double, std::span<double>)>;

  LineDerivatives(int max_order, Function function)
      : count_(max_order + 1), function_(std::move(function)) {}

  void evaluate(const double* z, double* out, double* /*scratch*/) const override {
    function_(*z, {out, count_});
  }
  [[nodiscard]] Index scratch_size() const override { return 0; }

 private:
  std::size_t count_;
  Function function_;
};

/// Of f = sin(t) / t, from t f^(n) + n f^(n-1) = sin^(n)(t). That is stable upwards while n < |t|,
/// and downwards beyond, where it forgets its start.
void sinc_derivatives(double t, std::span<double> out) {
  const std::array sine{std::sin(t), std::cos(t), -std::sin(t), -std::cos(t)};
  const int count = static_cast<int>(out.size());
  int n = 0;
  for (; n < count && n + 1 < std::abs(t); ++n) {
    out[n] = (sine[n % 4] - (n == 0 ? 0 : n * out[n - 1])) / t;
  }
  if (n == count) return;
  double derivative = 0;
  for (int k = 2 * count + 60; k > n; --k) {
    derivative = (sine[k % 4] - t * derivative) / k;
    if (k <= count) out[k - 1] = derivative;
  }
}

/// Of Re (1 - i t)^-shape, the kernel of a gamma distribution.
void gamma_derivatives(double shape, double t, std::span<double> out) {
  const std::complex<double> ratio = std::complex(0.0, 1.0) / std::complex(1.0, -t);
  std::complex<double> derivative =
      std::polar(std::exp(-shape / 2 * std::log1p(t * t)), shape * std::atan(t));
  for (double& entry : out) {
    entry = derivative.real();
    derivative *= shape++ * ratio;
  }
}

LineDerivatives::Function function_of(const Distribution& distribution, int max_order) {
  if (distribution.family == Family::kCauchy) {  // at its kink, the mean of the two sides
    return [](double t, std::span<double> out) {
      for (std::size_t n = 0; n < out.size(); ++n)
        out[n] = std::exp(-std::abs(t)) * (n % 2 == 0 ? 1 : (t < 0 ? 1 : 0) - (t > 0 ? 1 : 0));
    };
  }
  if (distribution.family == Family::kUniform) return sinc_derivatives;
  if (distribution.family == Family::kGeneralizedGamma && distribution.b == 1) {
    return [shape = distribution.a](double t, std::span<double> out) {
      gamma_derivatives(shape, t, out);
    };
  }
  return [integral = SpectralIntegral(distribution, max_order)](double t, std::span<double> out) {
    integral.evaluate(t, out);
  };
}

}  // namespace

std::unique_ptr<Derivatives> line_derivatives(const Distribution& distribution, int max_order) {
  if (!distribution.can_be_radial()) {
    return std::make_unique<LineDerivatives>(max_order, function_of(distribution, max_order));
  }
  const OperatorSet orders = up_to_order(1, max_order);
  return radial_derivatives(radial_formula(distribution, {1.0}, {orders.begin(), orders.end()}));
}

}  // namespace drff::detail
