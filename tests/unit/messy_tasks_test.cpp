// Selection and densities on few, repeated and correlated rows, and the checks of a kernel.
#include <cmath>

#include "support/errors.hpp"
#include "support/noise.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class MessyTasks : public testing::Test {
 protected:
  [[nodiscard]] std::vector<Index> selected(const Matrix<double>& x,
                                            const Matrix<double>& y) const {
    return select_variables(basis, x, y, options).selected;
  }

  /// The root mean square difference of the model's score from that of the standard normal density.
  static double score_error(const Model& model) {
    const Matrix<double> x = normal_points(200, model.dim(), 99);
    const Matrix<double> score = model.predict(x, gradient(model.dim()));
    double squares = 0;
    for (Index k = 0; k < x.size(); ++k) squares += std::pow(score.data()[k] + x.data()[k], 2);
    return std::sqrt(squares / static_cast<double>(x.size()));
  }

  const Basis basis{Context::cpu({.threads = 1}), gaussian()};
  const FitOptions options{.frequencies = 256, .tuning_frequencies = 256};
};

TEST_F(MessyTasks, NothingIsSelectedInNoiseThatIsPlainCopiedOrChained) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    EXPECT_TRUE(selected(random_points(120, 6, seed), normal_points(120, 1, seed + 9)).empty());
    EXPECT_TRUE(selected(repeated(random_points(60, 4, seed), 3),
                         repeated(normal_points(60, 1, seed + 9), 3))
                    .empty());
  }
  EXPECT_TRUE(selected(normal_points(800, 4, 1, 0.97), normal_points(800, 1, 2, 0.97)).empty());
}

TEST_F(MessyTasks, AKinkIsSelectedAloneFromSixtyRows) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    const Matrix<double> x = random_points(60, 4, seed);
    Matrix<double> y(60, 1);
    for (Index i = 0; i < 60; ++i) y(i, 0) = std::max(x(i, 2), 0.1);
    EXPECT_EQ(selected(x, y), std::vector<Index>{2});
  }
}

TEST_F(MessyTasks, SeparateModesGetTheirMasses) {
  for (const double gap : {12.0, 500.0}) {
    Matrix<double> x = normal_points(600, 1, 1);
    for (Index i = 0; i < 600; ++i) x(i, 0) = i % 5 == 0 ? gap + std::sinh(x(i, 0) / 2) : x(i, 0);
    const Model model = fit_density(basis, x, {}, options);
    Matrix<double> grid(20'000, 1);
    for (Index i = 0; i < 20'000; ++i)
      grid(i, 0) = -8 + (gap + 16) * static_cast<double>(i) / 20'000;
    const Matrix<double> logs = model.predict(grid, value(1));
    std::array<double, 2> masses{};
    for (Index i = 0; i < 20'000; ++i) masses[grid(i, 0) > gap / 2 ? 1 : 0] += std::exp(logs(i, 0));
    EXPECT_NEAR(masses[1] / (masses[0] + masses[1]), 0.2, 0.015) << gap;
    EXPECT_EQ(warnings_of(model), "");
  }
}

// The bounds are some twice the errors of a fitted normal distribution.
TEST_F(MessyTasks, ADensityDoesNotOverfitFewCopiedOrChainedDraws) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    EXPECT_LT(score_error(fit_density(basis, normal_points(30, 2, seed), {}, options)), 0.8);
    EXPECT_LT(
        score_error(fit_density(basis, repeated(normal_points(100, 2, seed), 8), {}, options)),
        0.45);
    EXPECT_LT(score_error(fit_density(basis, normal_points(3000, 2, seed, 0.96), {}, options)),
              0.45);
  }
}

TEST_F(MessyTasks, ADensityWarnsAtAHardEdgeOnly) {
  Matrix<double> x = normal_points(800, 2, 1);
  EXPECT_EQ(warnings_of(fit_density(basis, x, {}, options)), "");
  for (Index i = 0; i < 800; ++i) x(i, 1) = 3 - std::abs(x(i, 1));
  EXPECT_TRUE(contains(warnings_of(fit_density(basis, x, {}, options)), "input 1 ends at 3"));
}

TEST(KernelChecks, BestGivesEveryTermFrequenciesAndIidIsWarnedOf) {
  const OperatorSet both = up_to_order(3, 1);
  for (const char* text : {"gaussian(lengthscale=0.5)+5000*gaussian(lengthscale=100)",
                           "gaussian(lengthscale=0.5)+5000*sinc(lengthscale=100)"}) {
    const Kernel kernel = parse_kernel(text);
    const Matrix<double> x = random_points(1, 3, 1);
    const Matrix<double> exact = exact_gram(Context::cpu(), kernel, x, both);
    const MapOptions best{3, 512, 0, MapKind::kPair, Sampler::kBest};
    const Matrix<double> estimate = FeatureMap<double>(Context::cpu(), kernel, best).gram(x, both);
    EXPECT_NEAR(estimate(0, 0), 5001, 1e-9);
    EXPECT_NEAR(estimate(2, 2), exact(2, 2), 0.15 * exact(2, 2));
    EXPECT_FALSE(check_terms(kernel, best, both));
    EXPECT_TRUE(contains(check_terms(kernel, {3, 512}, both).value_or(""),
                         "gaussian(lengthscale=0.5) got 0 of the 512"));
    EXPECT_FALSE(check_terms(kernel, {3, 512}, value(3)));
  }
}

TEST(KernelChecks, WarnOfAnIdentityOrAConstant) {
  const Matrix<double> x = random_points(300, 3, 1);
  const auto warning = [&](double lengthscale) {
    return check_lengthscale(matern(1.5, {.lengthscale = lengthscale}), x).value_or("");
  };
  EXPECT_TRUE(contains(warning(0.005), "all but the identity"));
  EXPECT_TRUE(contains(warning(300), "all but a constant"));
  for (const double sensible : {0.1, 1.0, 10.0}) EXPECT_EQ(warning(sensible), "");
  EXPECT_TRUE(contains(warnings_of(fit_pca({Context::cpu(), gaussian({.lengthscale = 0.005})}, x, 2,
                                           {.frequencies = 32})),
                       "identity"));
}

}  // namespace
}  // namespace drff::test
