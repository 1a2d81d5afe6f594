// Kernels, their spectra, and the functions that the samplers are built from.
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/cos_pi.hpp>
#include <boost/math/special_functions/sin_pi.hpp>

#include "core/host_philox.hpp"
#include "core/portable_math.hpp"
#include "support/errors.hpp"
#include "support/kernel_values.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

TEST(Kernels, ParseAndPrint) {
  EXPECT_EQ(parse_kernel("gaussian").to_string(), "gaussian(lengthscale=1)");
  EXPECT_EQ(parse_kernel(" Matern ( nu = 2.5 ) ", {.lengthscale = 0.1}).to_string(),
            "matern(nu=2.5,lengthscale=0.1)");
  const std::string text = "matern(nu=0.5,lengthscale=[0.30000000000000004,2e+30])";
  EXPECT_EQ(parse_kernel(text).to_string(), text);
}

// scikit-learn: exp(-gamma ||x - y||^2).
TEST(Kernels, GammaIsHalfTheInverseSquaredLengthscale) {
  EXPECT_EQ(gaussian({.gamma = {0.125, 2}}).to_string(), "gaussian(lengthscale=[2,0.5])");
  const FeatureMap<double> phi(Context::cpu(), parse_kernel("gaussian(gamma=0.7)"), {1, 100'000});
  EXPECT_NEAR(phi.gram(matrix_of({{0}, {1}}), value(1))(0, 1), std::exp(-0.7), 0.01);
}

TEST(Kernels, NameWhatIsWrong) {
  const std::initializer_list<std::pair<const char*, const char*>> cases{
      {"", "expected a kernel name"},
      {"gausian", "unknown kernel 'gausian'"},
      {"matern", "needs one nu"},
      {"matern(2.5)", "as in nu=2.5"},
      {"matern(nu=0)", "nu must be positive"},
      {"matern(nu=inf)", "nu must be positive and finite"},
      {"matern(nu=1,nu=2)", "given twice"},
      {"matern(nu=1,gamma=2)", "no gamma"},
      {"gaussian(nu=1)", "no parameter 'nu'"},
      {"gaussian(lengthscale=[1,-2])", "lengthscale must be positive"},
      {"gaussian(lengthscale=nan)", "lengthscale must be positive"},
      {"gaussian(lengthscale=1,gamma=1)", "not both"},
      {"gaussian(lengthscale=1", "expected ')' at character 23"},
      {"gaussian x", "expected the end"}};
  for (const auto& entry : cases) {
    EXPECT_TRUE(refuses(entry.second, [&] { parse_kernel(entry.first); }));
  }
  EXPECT_TRUE(refuses("both", [] { parse_kernel("gaussian(gamma=1)", {.lengthscale = 2}); }));
}

TEST(Kernels, KnowTheOrdersThatHaveAMeanAndAVariance) {
  for (const ExactKernel& exact : kernel_values().kernels) {
    EXPECT_EQ(exact.kernel.max_order_mean(), exact.max_order_mean);
    EXPECT_EQ(exact.kernel.max_order_variance(), exact.max_order_variance);
  }
  EXPECT_FALSE(matern(1.5).check_gram_order(1));
  EXPECT_TRUE(contains(matern(1.5).check_gram_order(2).value_or(""), "use matern(nu=2.5)"));
  EXPECT_TRUE(refuses("no mean", [] { std::ignore = matern(1.5).check_gram_order(3); }));
}

/// Kolmogorov's statistic, which exceeds 2.2 with a probability of about 1e-4.
template <class Distribution>
double kolmogorov(MatrixView<const double> w, Index col, double scale, const Distribution& law) {
  std::vector<double> levels(w.rows);
  for (Index j = 0; j < w.rows; ++j) levels[j] = cdf(law, w(j, col) * scale);
  std::sort(levels.begin(), levels.end());
  const auto count = static_cast<double>(w.rows);
  double largest = 0;
  for (Index j = 0; j < w.rows; ++j) {
    largest = std::max(largest, std::abs(levels[j] - (static_cast<double>(j) + 0.5) / count));
  }
  return largest * std::sqrt(count);
}

// A coordinate of the Matern spectrum is Student's t with 2 nu degrees of freedom.
TEST(Spectra, HaveTheRightMarginalsWithOneLengthscalePerInput) {
  const std::vector<double> lengths{0.25, 1, 30};
  const auto expect_law = [&](const Kernel& kernel, const auto& law) {
    const FeatureMap<double> phi(Context::cpu(), kernel, {3, 50'000, 4});
    for (Index c = 0; c < 3; ++c) {
      EXPECT_LT(kolmogorov(phi.frequencies(), c, lengths[c], law), 2.2) << kernel.to_string();
    }
  };
  expect_law(gaussian({.lengthscale = lengths}), boost::math::normal());
  for (const double nu : {0.1, 0.5, 1.0, 2.5, 40.0}) {
    expect_law(matern(nu, {.lengthscale = lengths}), boost::math::students_t(2 * nu));
  }
  expect_law(matern(1e18, {.lengthscale = lengths}), boost::math::normal());
}

// From the known-answer tests that the authors of Philox publish with Random123.
TEST(Spectra, StartFromPhiloxsKnownAnswer) {
  const auto block =
      detail::HostPhilox::block(0x299f31d0a4093822, 0x0370734413198a2e, 0x85a308d3243f6a88);
  EXPECT_EQ(block.first, 0x94fdccebd16cfe09);
  EXPECT_EQ(block.second, 0x24126ea15001e420);
}

TEST(PortableMath, IsAccurateToTwoUlp) {
  namespace portable = detail::portable;
  const auto ulps = [](double actual, long double exact) {
    const double size = std::abs(static_cast<double>(exact));
    return static_cast<double>(std::abs(actual - exact)) / (std::nextafter(size, HUGE_VAL) - size);
  };
  double worst = 0;
  for (int step = 1; step < 200'000; ++step) {
    const double u = std::fmod(step * 0.6180339887498949, 1);
    const double anywhere = std::ldexp(u, step % 2000 - 1000);
    const double exponent = (u - 0.5) * (step % 1400);
    const portable::CosSin turned = portable::cos_sin_of_turns(u);
    worst = std::max({worst, ulps(portable::log(u), logl(u)),
                      ulps(portable::log(anywhere), logl(anywhere)),
                      ulps(portable::exp(exponent), expl(exponent)),
                      ulps(turned.cos, boost::math::cos_pi(2.0L * u)),
                      ulps(turned.sin, boost::math::sin_pi(2.0L * u))});
  }
  EXPECT_LT(worst, 2);
  EXPECT_EQ(portable::exp(1e300), HUGE_VAL);
  EXPECT_EQ(portable::exp(-1e300), 0);
}

}  // namespace
}  // namespace drff::test
