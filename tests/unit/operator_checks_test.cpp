// The warnings about operators, against the true errors that they stand for.
#include <cmath>

#include "base/text.hpp"
#include "drff/checks.hpp"
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using detail::join;

class OperatorChecks : public testing::Test {
 protected:
  /// Over the kernel's peak for these operators.
  [[nodiscard]] double relative_error(const FeatureMap<double>& phi, const Kernel& kernel,
                                      const OperatorSet& operators) const {
    const Matrix<double> exact = exact_gram(host, kernel, x, operators);
    return largest_difference(phi.gram(x, operators), exact) / exact(0, 0);
  }

  const Context host = Context::cpu({.threads = 1});
  const Matrix<double> x = random_points(12, 1, 4);
};

TEST_F(OperatorChecks, AStarvedTermIsFoundOnEitherSideAndInTheEstimate) {
  const Kernel kernel = parse_kernel("gaussian + 1e-5*gaussian(lengthscale=0.001)");
  const FeatureMap<double> phi(host, kernel, {1, 200, 1});
  const OperatorSet slope = gradient(1);
  EXPECT_EQ(join(check_gram(phi, value(1), value(1))), "");
  EXPECT_TRUE(contains(join(check_gram(phi, value(1), slope)), "term"));
  EXPECT_TRUE(contains(join(check_gram(phi, slope, value(1))), "term"));
  EXPECT_TRUE(contains(join(check_features(phi, slope)), "term"));
  // The term adds 1e-5 / 0.001^2 to the diagonal.
  EXPECT_GT(estimate_error(phi, x, slope).max_error, 9);
}

TEST_F(OperatorChecks, AGridIsJudgedAtTheOrderAskedFor) {
  const Kernel kernel = matern(3.5);
  const FeatureMap<double> phi(
      host, kernel, {.dim = 1, .frequencies = 12, .sampler = Sampler::kGrid, .extent = {2}});
  for (const int order : {0, 3}) {
    const OperatorSet operators = partial({order});
    EXPECT_EQ(relative_error(phi, kernel, operators) > 0.05, order == 3);
    EXPECT_EQ(check_gram(phi, operators, operators).size(), order == 3 ? 1 : 0);
  }
}

TEST_F(OperatorChecks, TheEstimateCoversHighOrdersOrWarns) {
  const OperatorSet operators = partial({6});
  int covered = 0;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    const FeatureMap<double> phi(host, gaussian(), {1, 500, seed});
    const ErrorEstimate estimate = estimate_error(phi, x, operators);
    EXPECT_TRUE(contains(join(estimate.warnings), "of the 500 frequencies carry"));
    const double error =
        largest_difference(phi.gram(x, operators), exact_gram(host, gaussian(), x, operators));
    covered += estimate.max_error >= error * (1 - 1e-12) ? 1 : 0;
  }
  EXPECT_GE(covered, 36);
}

TEST_F(OperatorChecks, ExactDerivativesKeepNineDigitsOrWarn) {
  int warned = 0;
  for (int order = 2; order <= 50; order += 4) {
    const OperatorSet operators = partial({order});
    if (!check_exact_gram(gaussian(), operators, operators).empty()) {
      EXPECT_GT(order, 8);
      ++warned;
      continue;
    }
    // The derivative of order n is He_n(z) exp(-z^2 / 2), whose recurrence is stable.
    double peak = 0;
    for (const double z : {0.0, 0.8, 1.9, 3.3, 5.1}) {
      long double before = 0;
      long double hermite = std::exp(-z * z / 2);
      for (int n = 0; n < 2 * order; ++n) before = std::exchange(hermite, z * hermite - n * before);
      peak = std::max(peak, std::abs(static_cast<double>(hermite)));
      const std::array points{0.0, z};
      const Matrix<double> k =
          exact_gram(host, gaussian(), MatrixView(points.data(), 2, 1), operators);
      EXPECT_NEAR(k(0, 1), static_cast<double>(hermite), 1e-9 * peak) << order << ' ' << z;
    }
  }
  EXPECT_GT(warned, 0);
}

TEST_F(OperatorChecks, OneBlockThatUnderflowsIsNamed) {
  const Kernel kernel = gaussian({.lengthscale = 1e11});
  const FeatureMap<float> phi(host, kernel, {1, 64});
  const OperatorSet operators = up_to_order(1, 2);
  EXPECT_TRUE(contains(join(check_gram(phi, operators, operators)), "underflow f32"));
  EXPECT_EQ(join(check_features(phi, operators)), "");
  EXPECT_TRUE(contains(join(check_exact_gram(kernel, operators, operators, DType::kF32)), "1e-44"));
  EXPECT_EQ(join(check_exact_gram(kernel, operators, operators)), "");
}

}  // namespace
}  // namespace drff::test
