// Random fields, against their kernels' exact covariances.
#include <cmath>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

/// Over fields and seeds: the (2 P, 2 P) covariance of some operators at two points.
Matrix<double> sample_covariance(const Kernel& kernel, const Matrix<double>& x,
                                 const OperatorSet& operators, FieldOptions options, Index side) {
  constexpr Index kFields = 1000;
  constexpr int kFieldSeeds = 16;
  Matrix<double> sums(side, side);
  std::fill_n(sums.data(), sums.size(), 0.0);
  options.frequencies = 128;
  for (options.seed = 0; options.seed < kFieldSeeds; ++options.seed) {
    const Matrix<double> f =
        sample_prior(Context::cpu(), kernel, x.cols(), kFields, options).predict(x, operators);
    for (Index k = 0; k < sums.size() * kFields; ++k) {
      const Index at = k / kFields;
      sums.data()[at] += f.data()[at / side * kFields + k % kFields] *
                         f.data()[at % side * kFields + k % kFields] / (kFields * kFieldSeeds);
    }
  }
  return sums;
}

TEST(Fields, HaveTheKernelsCovarianceAndItsDerivatives) {
  const Matrix<double> x = matrix_of({{0, 0}, {0.7, -0.9}});
  const OperatorSet operators = up_to_order(2, 1);
  for (const char* text : {"gaussian(lengthscale=[1,2])", "matern(nu=2.5,lengthscale=1.4)",
                           "0.5*cauchy(lengthscale=1.4)+0.5*sinc*gaussian"}) {
    const Kernel kernel = parse_kernel(text);
    EXPECT_LT(largest_difference(sample_covariance(kernel, x, operators, {}, 6),
                                 exact_gram(Context::cpu(), kernel, x, operators)),
              0.08)
        << text;
  }
}

TEST(Fields, WithoutDivergenceHaveTheCovarianceOfACurl) {
  const Matrix<double> x = matrix_of({{0, 0}, {0.7, -0.9}});
  const OperatorSet curl{gradient(2)[1], -gradient(2)[0]};
  const Kernel kernel = matern(1.5, {.lengthscale = {2, 3}});
  EXPECT_LT(largest_difference(sample_covariance(kernel, x, value(2), {.divergence_free = true}, 4),
                               exact_gram(Context::cpu(), kernel, x, curl)),
            0.06);
}

// Each component of von Karman's turbulence has the variance 3, at a length of 1.
TEST(Fields, EachHaveTheEnergyOfTurbulenceAndNoDivergence) {
  const Kernel kernel = matern(4.0 / 3, {.lengthscale = std::sqrt(8.0 / 3)});
  Matrix<double> x = random_points(2000, 3, 1);
  for (Index k = 0; k < x.size(); ++k) x.data()[k] *= 200;
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    const Matrix<double> u =
        sample_prior(Context::cpu(), kernel, 3, 1, {.seed = seed, .divergence_free = true})
            .predict(x, up_to_order(3, 1));
    double energy = 0;
    for (Index i = 0; i < u.rows(); ++i) {
      energy += std::pow(std::hypot(u(i, 0), u(i, 1), u(i, 2)), 2) / 6000;
      ASSERT_NEAR(u(i, 3) + u(i, 7) + u(i, 11), 0, 1e-7);
    }
    EXPECT_NEAR(energy, 3, 0.27);
  }
}

TEST(Fields, RepeatAlongTheInputsThatHaveAPeriod) {
  const Model field = sample_prior(Context::cpu(), matern(2.5, {.lengthscale = 0.3}), 2, 1,
                                   {.periods = {3, kNoPeriod}, .divergence_free = true});
  const Matrix<double> f = field.predict(matrix_of({{0.2, 1}, {-5.8, 1}, {0.2, 4}}), value(2));
  EXPECT_NEAR(f(0, 1), f(1, 1), 1e-10);
  EXPECT_GT(std::abs(f(0, 1) - f(2, 1)), 1e-3);
}

TEST(Fields, RefuseWhatCannotBeDrawn) {
  const auto refused = [](std::string_view cause, Index dim, const FieldOptions& options) {
    return refuses(cause, [&] { sample_prior(Context::cpu(), matern(1), dim, 1, options); });
  };
  EXPECT_TRUE(refused("too rough for a curl", 3, {.divergence_free = true}));
  EXPECT_TRUE(refused("two or three inputs", 4, {.divergence_free = true}));
  EXPECT_TRUE(refused("period must be positive, not 0", 2, {.periods = {1, 0}}));
  EXPECT_TRUE(refused("period must be positive", 1, {.periods = NAN}));
  EXPECT_TRUE(refused("2 periods for 3 inputs", 3, {.periods = {1, 2}}));
}

TEST(Fields, AreWrittenOnALatticeInTilesOfAnySize) {
  const Scratch files;
  const Model field = sample_prior(Context::cpu(), gaussian(), 2, 3, {.frequencies = 16});
  const Matrix<double> first = random_points(40, 1, 1);
  const Matrix<double> second = random_points(30, 1, 2);
  const Matrix<double> whole = field.predict_lattice({first, second}, gradient(2));
  for (const Index bytes : {1000, 50'000, 1 << 20}) {
    write_lattice(field, {first, second}, gradient(2), files.path("f.csv"),
                  {.format = FileFormat::kCsv, .memory_bytes = bytes});
    EXPECT_LT(largest_difference(read_table(files.path("f.csv")).values,
                                 Matrix<double>::copy_of(MatrixView(whole.data(), 40, 180))),
              1e-13);
  }
}

}  // namespace
}  // namespace drff::test
