// Exact derivatives on the CPU. tests/conformance has those that also run on a GPU.
#include <boost/math/special_functions/hermite.hpp>
#include <complex>
#include <numbers>

#include "support/errors.hpp"
#include "support/kernel_values.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

/// (d^r psi)(z)
double derivative(const Kernel& kernel, const std::vector<int>& r, const std::vector<double>& z) {
  const auto dim = static_cast<Index>(z.size());
  const std::vector<double> origin(dim);
  return exact_gram(Context::cpu({.threads = 1}), kernel, MatrixView(z.data(), 1, dim), partial(r),
                    MatrixView(origin.data(), 1, dim), value(dim))(0, 0);
}

TEST(Exact, MatchesTheReferenceForEveryKernel) {
  const auto& [x, y, kernels] = kernel_values();
  for (const ExactKernel& exact : kernels) {
    for (const auto& [p, q, values] : exact.blocks) {
      const Matrix<double> k = exact_gram(Context::cpu(), exact.kernel, x, p, y, q);
      for (Index pair = 0; pair < x.rows(); ++pair) {
        // Relative, so that it also holds for the tiny odd derivatives next to x = y.
        EXPECT_NEAR(k(pair, pair), values[pair], 1e-9 * std::abs(values[pair]))
            << exact.kernel.to_string() << ' ' << p.to_string() << ' ' << q.to_string() << pair;
      }
    }
  }
}

TEST(Exact, MatchesTheReferenceForEverySpectrum) {
  for (const SpectrumValues& spectrum : spectrum_values()) {
    const auto count = static_cast<Index>(spectrum.z.size());
    const Matrix<double> k =
        exact_gram(Context::cpu(), spectrum.kernel, MatrixView(spectrum.z.data(), count, 1),
                   up_to_order(1, 4), matrix_of({{0}}), value(1));
    for (Index at = 0; at < k.rows(); ++at) {
      const double expected = spectrum.derivatives[at % 5][at / 5];
      EXPECT_NEAR(k(at, 0), expected, 1e-9 * std::abs(expected) + 1e-14)
          << spectrum.kernel.to_string() << ", order " << at % 5 << " at " << spectrum.z[at / 5];
    }
  }
}

// These spectra go through the quadrature, but have closed forms. The error is relative to E|w|^n.
TEST(Exact, QuadratureHoldsAtAnyDistanceAndHighOrders) {
  const Kernel normal = parse_kernel("spectrum:generalized-gaussian(shape=2,scale=2)");
  for (const double z : {0.0, 1e-300, -1e-8, 0.02, 1.0, -3.7, 25.0, 400.0, 1e5, 1e12}) {
    EXPECT_NEAR(derivative(parse_kernel("spectrum:hyperbolic-secant"), {0}, {z}), 1 / std::cosh(z),
                1e-12);
    EXPECT_NEAR(
        derivative(parse_kernel("spectrum:normal-inverse-gaussian(rate=0.5,delta=3)"), {0}, {z}),
        std::exp(3 * (0.5 - std::hypot(0.5, z))), 1e-12);
    // Power 1 is the exponential distribution, with psi = Re 1 / (1 - iz).
    EXPECT_NEAR(derivative(parse_kernel("spectrum:exponentiated-exponential(power=1)"), {2}, {z}),
                (-2.0 / std::pow(std::complex(1.0, -z), 3)).real(), 1e-12);
    for (const int n : {0, 1, 6, 11}) {
      const double expected = std::pow(-1, n) * boost::math::hermite(n, z) * std::exp(-z * z);
      const double size = normal.moment({n}).value_or(0);
      EXPECT_NEAR(derivative(normal, {n}, {z}), expected, 1e-12 * size) << n << " at " << z;
      EXPECT_NEAR(derivative(gaussian({.gamma = 1}), {n}, {z}), expected, 1e-12 * size);
    }
  }
}

TEST(Exact, MaternIsContinuousInNuAndTendsToTheGaussian) {
  for (const double z : {0.0, 1e-200, 1e-9, 0.4, 3.0, 1e3, 1e200}) {
    for (const int n : {0, 1, 2, 4}) {
      for (const double nu : {2.5, 3.0, 49.5, 52.0}) {
        EXPECT_NEAR(derivative(matern(nu + 1e-11), {n, 0}, {z, z}),
                    derivative(matern(nu), {n, 0}, {z, z}), 1e-8)
            << nu << ", order " << n << " at " << z;
      }
      EXPECT_NEAR(derivative(matern(1e10), {n}, {z}), derivative(gaussian(), {n}, {z}), 1e-8);
    }
  }
}

TEST(Exact, CombinesKernelsByTheirDefinitions) {
  const std::vector<double> z{0.3, -1.1};
  const double squared = 0.3 * 0.3 + 1.1 * 1.1;
  const auto at_z = [&](const char* text) { return derivative(parse_kernel(text), {0, 0}, z); };
  EXPECT_NEAR(at_z("2*gaussian(lengthscale=3)+cauchy"),
              2 * std::exp(-squared / 18) + 1 / (1 + squared), 1e-14);
  EXPECT_NEAR(at_z("(1.5*exponential)*laplacian(gamma=2)"),
              1.5 * std::exp(-std::sqrt(squared) - 2.8), 1e-14);
  EXPECT_NEAR(at_z("tensor(sinc,spectrum:laplace(rate=2))"), std::sin(0.3) / 0.3 * 4 / (4 + 1.21),
              1e-14);
  EXPECT_NEAR(at_z("linear(linear(gaussian,matrix=[[1,1,2]]),matrix=[[1,0],[0,3],[1,1]])"),
              std::exp(-std::pow(3 * 0.3 - 5 * 1.1, 2) / 2), 1e-14);
}

TEST(Exact, DerivativesOfCombinedKernelsMatchFiniteDifferences) {
  constexpr double kStep = 1e-5;
  const std::vector<double> z{0.4, -0.7, 0.2};
  for (const Kernel& kernel : combined_kernels()) {
    for (const std::vector<int>& r : {std::vector{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {2, 0, 1}}) {
      for (int c = 0; c < 3; ++c) {
        std::vector<double> above = z;
        std::vector<double> below = z;
        std::vector<int> higher = r;
        above[c] += kStep;
        below[c] -= kStep;
        ++higher[c];
        EXPECT_NEAR(derivative(kernel, higher, z),
                    (derivative(kernel, r, above) - derivative(kernel, r, below)) / (2 * kStep),
                    1e-7)
            << kernel.to_string();
      }
    }
  }
}

TEST(Exact, GivesTheSameBitsOnAnyNumberOfThreads) {
  const Matrix<double> x = random_points(70, 3, 1);
  const Kernel kernel = combined_kernels()[2];
  const Matrix<double> one = exact_gram(Context::cpu({.threads = 1}), kernel, x, gradient(3));
  EXPECT_TRUE(identical(exact_gram(Context::cpu({.threads = 3}), kernel, x, gradient(3)), one));
  EXPECT_TRUE(identical(one, one.view().transposed()));
}

TEST(Exact, RefusesWhatDoesNotExist) {
  const Kernel mixed = parse_kernel("tensor(exponential,gaussian)");
  EXPECT_NEAR(derivative(mixed, {0, 2}, {0.5, 0}), -std::exp(-0.5), 1e-15);
  EXPECT_TRUE(refuses("no mean", [&] { derivative(mixed, {1, 0}, {0.5, 0}); }));
  EXPECT_TRUE(refuses("is for 2 inputs", [&] { derivative(mixed, {0}, {0.5}); }));
  EXPECT_TRUE(refuses("nan", [] { derivative(gaussian(), {0}, {std::nan("")}); }));
  const Kernel custom = custom_kernel({1, [](RandomSource&, std::span<double>) {}});
  EXPECT_TRUE(refuses("custom spectrum", [&] { derivative(custom, {0}, {0.5}); }));
}

}  // namespace
}  // namespace drff::test
