// Warps and sums of terms, against textbook processes on coordinates that are worked out here.
#include "drff/evaluator.hpp"
#include "support/kernel_process.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

using Structures = OnTarget;

/// Of an angle with the period 2 pi, and one more input.
Matrix<double> on_circle(const Matrix<double>& x) {
  Matrix<double> u(x.rows(), 3);
  for (Index i = 0; i < x.rows(); ++i) {
    u(i, 0) = std::cos(x(i, 0));
    u(i, 1) = x(i, 1);
    u(i, 2) = std::sin(x(i, 0));
  }
  return u;
}

TEST_P(Structures, APeriodAndALogOutputAreAProcessOnTheCircle) {
  const Matrix<double> x = random_points(9, 2, 1);
  const Matrix<double> logs = random_points(9, 1, 2);
  Matrix<double> y = Matrix<double>::copy_of(logs);
  for (Index i = 0; i < y.rows(); ++i) y(i, 0) = std::exp(logs(i, 0));
  Matrix<double> noise = Matrix<double>::copy_of(y);
  for (Index i = 0; i < y.rows(); ++i) noise(i, 0) *= 0.1;
  const Kernel kernel = matern(2.5, {.lengthscale = 0.8});
  const Model model = fit(
      context(), kernel, {{.points = x, .operators = value(2), .values = y, .row_noise = noise}},
      {.standardize = false, .amplitude = 1, .periods = {2 * M_PI, kNoPeriod}, .log_output = true});
  const KernelProcess textbook(kernel, {{on_circle(x), value(3), logs, {0.1}}});

  const Matrix<double> at = random_points(4, 2, 3, 7);
  const Matrix<double> f = textbook.mean(on_circle(at), up_to_order(3, 1));
  const Matrix<double> variances = textbook.covariance(on_circle(at), value(3));
  const Matrix<double> found = model.predict(at, up_to_order(2, 1));
  const Matrix<double> band = model.standard_deviation(at, value(2));
  const std::vector<double> flat = model.flatten<double>();
  EXPECT_FALSE((Evaluator<double, 2>(flat.data()).matches()));
  for (Index i = 0; i < at.rows(); ++i) {
    const double size = std::exp(f(i, 0));
    const std::array expected{
        size, size * (std::cos(at(i, 0)) * f(i, 3) - std::sin(at(i, 0)) * f(i, 1)), size * f(i, 2)};
    std::array<double, 3> evaluated{};
    Evaluator<double, 2, 1, 1>(flat.data())(&at(i, 0), evaluated.data(), &evaluated[1]);
    for (Index k = 0; k < 3; ++k) {
      EXPECT_NEAR(found(i, k), expected.at(k), 1e-10);
      EXPECT_NEAR(evaluated.at(k), expected.at(k), 1e-10);
    }
    EXPECT_NEAR(band(i, 0), size * std::sqrt(variances(i, i)), 1e-10);
  }
}

// sin ln x0 + ln x1 / 2, whose inputs span three decades.
TEST_P(Structures, ADefaultFitFindsASumOfLogarithms) {
  const auto jets = [](Matrix<double>& x) {
    Matrix<double> y(x.rows(), 3);
    for (Index i = 0; i < x.rows(); ++i) {
      const std::array logs{3.5 * x(i, 0), 3.5 * x(i, 1)};
      for (const Index c : {0, 1}) x(i, c) = std::exp(logs.at(c));
      y(i, 0) = std::sin(logs[0]) + std::cos(logs[1] / 2);
      y(i, 1) = std::cos(logs[0]) / x(i, 0);
      y(i, 2) = -std::sin(logs[1] / 2) / 2 / x(i, 1);
    }
    return y;
  };
  Matrix<double> x = random_points(14, 2, 1);
  const Matrix<double> y = jets(x);
  const Model fitted = fit(context(), {{x, up_to_order(2, 1), y}}, {.screening = false});
  EXPECT_EQ(fitted.summary().structure,
            "a sum of 2 terms in one input each, on the logarithms of x0, x1");
  const Model model = Model::from_bytes(context(), fitted.to_bytes());
  Matrix<double> at = random_points(5, 2, 2);
  for (Index k = 0; k < at.size(); ++k) at.data()[k] *= 0.7;
  const Matrix<double> expected = jets(at);
  const Matrix<double> found = model.predict(at, up_to_order(2, 1));
  EXPECT_LT(largest_difference(found, expected), 1e-3);
  const std::vector<double> flat = model.flatten<double>();
  for (Index i = 0; i < at.rows(); ++i) {
    std::array<double, 3> evaluated{};
    Evaluator<double, 2>(flat.data())(&at(i, 0), evaluated.data(), &evaluated[1]);
    for (Index k = 0; k < 3; ++k) EXPECT_NEAR(evaluated.at(k), found(i, k), 1e-6);
  }
}

TEST_P(Structures, TheSensitivityOfAPlaneIsInItsSlopes) {
  const Matrix<double> x = random_points(8, 2, 1);
  Matrix<double> y(8, 1);
  for (Index i = 0; i < 8; ++i) y(i, 0) = 3 * x(i, 0) + 2 * x(i, 1);
  const Model model =
      fit(context(), gaussian({.lengthscale = 1}), {{x, value(2), y}}, {.trend = Trend::kLinear});
  const Sensitivity found = sensitivity(model, {matrix_of({{0, 0}, {1, 2}}), 512});
  EXPECT_LT(largest_difference(found.total, matrix_of({{0.36}, {0.64}})), 0.01);
  EXPECT_LT(largest_difference(found.directions, matrix_of({{0.6, 0.8}, {0.8, -0.6}})), 1e-4);
}

DRFF_RUN_ON_EVERY_TARGET(Structures);

}  // namespace
}  // namespace drff::test
