// Grid frequencies, against the exact kernel.
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

/// On a box of side 2 with its corners.
double grid_error(const Kernel& kernel, Index dim, Index frequencies, int order) {
  Matrix<double> x = random_points(40, dim, 1);
  for (Index k = 0; k < dim << dim; ++k) x.data()[k] = (k / dim >> k % dim) % 2 == 0 ? -1 : 1;
  const FeatureMap<double> phi(Context::cpu(), kernel,
                               {dim, frequencies, 0, MapKind::kPair, Sampler::kGrid, {2}});
  EXPECT_LE(phi.frequency_count(), frequencies);
  const OperatorSet operators = up_to_order(dim, order);
  const double error =
      largest_difference(phi.gram(x, operators), exact_gram(Context::cpu(), kernel, x, operators));
  EXPECT_NEAR(estimate_error(phi, x, operators).max_error, error, 1e-14);
  return error;
}

TEST(Grid, HasASpectralErrorForTheGaussianKernel) {
  const Kernel kernel = gaussian({.lengthscale = 2.0 / 3});
  EXPECT_LT(grid_error(kernel, 1, 32, 2), 1e-10);
  EXPECT_LT(grid_error(kernel, 2, 256, 1), 1e-7);
  EXPECT_LT(grid_error(kernel, 3, 2048, 1), 1e-6);
  EXPECT_LT(grid_error(gaussian({.lengthscale = {0.2, 30}}), 2, 1024, 1), 1e-10);
}

// Their spectra have tails or edges, so the error falls only as a power of m.
TEST(Grid, ConvergesToEveryKernelOfTheCatalogue) {
  for (const char* text : {"matern(nu=2.5)", "rational-quadratic(alpha=3)",
                           "3*gaussian+matern(nu=3.5,lengthscale=0.5)"})
    EXPECT_LT(grid_error(parse_kernel(text), 2, 4096, 0), 1e-3) << text;
  for (const char* text : {"laplacian", "spectrum:logistic", "spectrum:weibull(shape=3)", "sinc"})
    EXPECT_LT(grid_error(parse_kernel(text), 1, 2048, 0), 5e-3) << text;
}

TEST(Grid, FindsTheFrequenciesForAnError) {
  const Matrix<double> x = random_points(30, 2, 1);
  const auto map_of = [](double frequencies) {
    return FeatureMap<double>(
        Context::cpu(), gaussian(),
        {2, static_cast<Index>(frequencies), 0, MapKind::kPair, Sampler::kGrid, {2}});
  };
  const double m =
      estimate_error(map_of(16), x, value(2), {.target = 1e-6}).frequencies.value_or(0);
  EXPECT_LE(estimate_error(map_of(m), x, value(2)).max_error, 1e-6);
  EXPECT_GT(estimate_error(map_of(0.7 * m), x, value(2)).max_error, 1e-6);
}

TEST(Grid, RefusesPointsBeyondItsExtentAndWhatItCannotServe) {
  MapOptions options{2, 64, 0, MapKind::kPair, Sampler::kGrid, {2, 3}};
  const FeatureMap<float> phi(Context::cpu(), gaussian(), options);
  const Matrix<double> x = matrix_of({{0, 0}});
  const Matrix<double> far = matrix_of({{0, 4}});
  const Matrix<double> both = matrix_of({{0, 0}, {0, 4}});
  const char* cause = "range over 4 along input 1";
  EXPECT_TRUE(refuses(cause, [&] { std::ignore = phi.gram(x, value(2), far, value(2)); }));
  EXPECT_TRUE(refuses(cause, [&] { std::ignore = phi.features(both, value(2)); }));
  EXPECT_TRUE(refuses(cause, [&] { std::ignore = phi.apply_gram(both, value(2), both); }));

  const auto refused = [&](std::string_view why, const Kernel& kernel = gaussian()) {
    return refuses(why, [&] { FeatureMap<double>(Context::cpu(), kernel, options); });
  };
  EXPECT_TRUE(refused("density of the spectrum", gaussian() * cauchy()));
  options.extent = {};
  EXPECT_TRUE(refused("one extent"));
  options.extent = {-1};
  EXPECT_TRUE(refused("not negative"));
  options.dim = 7;
  EXPECT_TRUE(refused("between 1 and 6"));
  options.sampler = Sampler::kIid;
  EXPECT_TRUE(refused("needs the sampler grid"));
}

}  // namespace
}  // namespace drff::test
