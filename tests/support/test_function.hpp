// Functions with known gradients, to be learned from samples.
#pragma once

#include <cmath>
#include <complex>
#include <functional>
#include <span>

#include "support/reference.hpp"

namespace drff::test {

using Complex = std::complex<double>;
using TestFunction = std::function<Complex(std::span<const Complex>)>;

/// Random points with values and gradients. A complex step gives those to rounding.
struct Runs {
  Runs(const TestFunction& f, Index count, Index dim, std::uint64_t seed)
      : x(random_points(count, dim, seed)), y(count, 1 + dim) {
    constexpr double kStep = 1e-30;
    for (Index i = 0; i < count; ++i) {
      std::vector<Complex> z(&x(i, 0), &x(i, 0) + dim);
      y(i, 0) = f(z).real();
      for (Index c = 0; c < dim; ++c) {
        z[c].imag(kStep);
        y(i, 1 + c) = f(z).imag() / kStep;
        z[c].imag(0);
      }
    }
  }

  [[nodiscard]] std::vector<Observations> with_gradients() const {
    return {{x, up_to_order(x.cols(), 1), y}};
  }
  [[nodiscard]] std::vector<Observations> values() const {
    return {{x, value(x.cols()), InputView(y).slice_cols(0, 1)}};
  }

  /// The root mean square error of the model's values.
  [[nodiscard]] double error_of(const Model& model) const {
    const Matrix<double> mean = model.predict(x, value(x.cols()));
    double squares = 0;
    for (Index i = 0; i < x.rows(); ++i) squares += std::pow(mean(i, 0) - y(i, 0), 2);
    return std::sqrt(squares / static_cast<double>(x.rows()));
  }

  /// The share of the values that the model's 95% band holds.
  [[nodiscard]] double share_held_by(const Model& model, Band band = Band::kFunction) const {
    const Matrix<double> mean = model.predict(x, value(x.cols()));
    const Matrix<double> deviation = model.standard_deviation(x, value(x.cols()), band);
    double held = 0;
    for (Index i = 0; i < x.rows(); ++i)
      held += std::abs(mean(i, 0) - y(i, 0)) <= 1.96 * deviation(i, 0) ? 1 : 0;
    return held / static_cast<double>(x.rows());
  }

  Matrix<double> x;
  Matrix<double> y;
};

}  // namespace drff::test
