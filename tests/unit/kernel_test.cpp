// Naming and combining kernels, and what they know of themselves.
#include <cmath>

#include "support/errors.hpp"
#include "support/kernel_values.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

TEST(Kernels, ParseAndPrint) {
  EXPECT_EQ(parse_kernel("gaussian").to_string(), "gaussian");
  EXPECT_EQ(parse_kernel(" Matern ( nu = 2.5 ) ", {.lengthscale = 0.1}).to_string(),
            "matern(nu=2.5,lengthscale=0.1)");
  const std::string text = "matern(nu=0.5,lengthscale=[0.30000000000000004,2e+30])";
  EXPECT_EQ(parse_kernel(text).to_string(), text);
  EXPECT_EQ(parse_kernel("(sinc + 2*cauchy(gamma=4)) * 3", {.lengthscale = 7}).to_string(),
            "3*sinc(lengthscale=7)+6*cauchy(lengthscale=0.5)");
  for (const Kernel& kernel : combined_kernels()) {
    EXPECT_EQ(parse_kernel(kernel.to_string()).to_string(), kernel.to_string());
  }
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
      {"gausian", "unknown kernel 'gausian'; the nearest names are gaussian"},
      {"weibul(shape=1)", "nearest names are spectrum:weibull"},
      {"spectrum:nakagami(shape=0.4)", "shape must be at least 0.5, not 0.4"},
      {"spectrum:erlang(shape=1.5)", "shape must be a positive whole number"},
      {"spectrum:exponential-logarithmic(prob=1)", "prob must be between 0 and 1"},
      {"-2*gaussian", "scale of a kernel must be positive"},
      {"gaussian+1", "expected '*' and a kernel"},
      {"tensor(sinc+cauchy,sinc)", "one named kernel"},
      {"linear(sinc,matrix=[[1,2],[3]])", "a row as long"},
      {"linear(sinc(lengthscale=[1,2]),matrix=[[1,2]])", "2 lengthscales"},
      {"matern", "needs nu, which is positive"},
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
  EXPECT_TRUE(refuses("nested", [] { parse_kernel(std::string(100'000, '(')); }));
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

TEST(Kernels, CombinedTakeTheRoughestPart) {
  const Kernel sum = gaussian() + matern(2.5) * cauchy();
  EXPECT_EQ(sum.max_order_mean(), 4);
  EXPECT_EQ(sum.max_order_variance(), 2);
  EXPECT_EQ(sum.tail_exponent(), 0);
  EXPECT_EQ((sinc() * gaussian()).tail_exponent(), 2);
  EXPECT_EQ(sinc().tail_exponent(), HUGE_VAL);

  const Kernel by_input = tensor_product({matern(1.5), gaussian()});
  EXPECT_FALSE(by_input.check_gram(partial({0, 3}), partial({1, 3})));
  EXPECT_TRUE(by_input.check_gram(gradient(2), gradient(2)));
  EXPECT_TRUE(
      refuses("no mean", [&] { std::ignore = by_input.check_gram(hessian(2), hessian(2)); }));
}

TEST(Kernels, KnowTheirMoments) {
  const auto moment = [](const Kernel& kernel, const std::vector<int>& r) {
    return kernel.moment(r).value_or(-1);
  };
  // Student's t with 5 degrees of freedom has the variance 5/3 and the fourth moment 25.
  EXPECT_NEAR(moment(matern(2.5, {.lengthscale = 2}), {2}), 5.0 / 12, 1e-14);
  EXPECT_NEAR(moment(matern(2.5), {2, 2}), 25.0 / 3, 1e-13);
  EXPECT_EQ(moment(matern(2.5), {3, 2}), HUGE_VAL);
  EXPECT_EQ(moment(laplacian(), {1}), HUGE_VAL);
  EXPECT_NEAR(moment(3 * sinc() + cauchy(), {2}), (1 + 2) / 4.0, 1e-14);
  EXPECT_NEAR(moment(gaussian() * gaussian(), {4}), 12, 1e-13);
  EXPECT_NEAR(moment(linear_map(gaussian(), matrix_of({{3}, {4}})), {2}), 25, 1e-13);
  EXPECT_FALSE((gaussian() * sinc()).moment({1}));
}

}  // namespace
}  // namespace drff::test
