// What each sampler promises: no bias, and less error than independent draws.
#include <algorithm>
#include <random>

#include "spectra/host_random.hpp"
#include "spectra/spectrum.hpp"
#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/kernel_values.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

FeatureMap<double> draw(const Kernel& kernel, Index dim, Index m, std::uint64_t seed,
                        Sampler sampler) {
  static const Context context = Context::cpu({.threads = 1});
  return {context, kernel, {dim, m, seed, MapKind::kPair, sampler}};
}

/// The largest, over the entries, of the mean error of small maps in units of its standard error.
double largest_bias(const Kernel& kernel, const Kernel& truth, Index dim, Sampler sampler) {
  constexpr int kSeeds = 1500;
  const Matrix<double> x = random_points(1, dim, 1);
  const Matrix<double> y = random_points(2, dim, 2);
  std::vector<int> first(dim);
  std::vector<int> last(dim);
  first.front() = last.back() = 1;
  const OperatorSet operators{value(dim), partial(first), partial(last)};
  const Matrix<double> exact = exact_gram(Context::cpu(), truth, x, operators, y, operators);
  std::vector<double> sums(exact.size());
  std::vector<double> squares(exact.size());
  for (int seed = 0; seed < kSeeds; ++seed) {
    const Matrix<double> k = draw(kernel, dim, 5, seed, sampler).gram(x, operators, y, operators);
    for (Index at = 0; at < k.size(); ++at) {
      const double error = k.data()[at] - exact.data()[at];
      sums[at] += error;
      squares[at] += error * error;
    }
  }
  double largest = 0;
  for (Index at = 0; at < exact.size(); ++at) {
    largest = std::max(largest, std::abs(sums[at]) / std::sqrt(squares[at]));
  }
  return largest;
}

// A bias that falls with m shows best at a small m. Each case has 18 entries.
TEST(Samplers, AreUnbiased) {
  std::vector<Kernel> kernels = combined_kernels();
  kernels.insert(kernels.end(), {gaussian({.lengthscale = {0.7, 1, 2}}), matern(4.5)});
  for (std::size_t at = 0; at < kernels.size(); ++at) {
    const bool radial = at < 2 || at > 4;
    for (const Sampler sampler :
         {Sampler::kIid, Sampler::kSobol, Sampler::kOrthogonal, Sampler::kBest}) {
      if (sampler == Sampler::kOrthogonal && !radial) continue;
      EXPECT_LT(largest_bias(kernels[at], kernels[at], 3, sampler), 4.2)
          << kernels[at].to_string() << ", sampler " << static_cast<int>(sampler);
    }
  }
  for (const Kernel& kernel : {gaussian({.lengthscale = 4}), cauchy({.lengthscale = 4})}) {
    EXPECT_EQ(draw(kernel, 25, 1, 0, Sampler::kBest).sampler(), Sampler::kOrthogonal);
    EXPECT_LT(largest_bias(kernel, kernel, 25, Sampler::kBest), 4.2);
  }
  // The test itself notices a lengthscale that is 5% off.
  EXPECT_GT(largest_bias(gaussian({.lengthscale = 1.05}), gaussian(), 3, Sampler::kBest), 4.2);
}

TEST(Samplers, HadamardBlocksAreOrthogonalAndHaveNoBiasToSpeakOf) {
  for (const Kernel& kernel : {gaussian({.lengthscale = {0.7, 1, 2}}), matern(3.5) + cauchy()})
    EXPECT_LT(largest_bias(kernel, kernel, 3, Sampler::kHadamard), 4.2);
  const FeatureMap<double> phi = draw(gaussian(), 64, 64, 3, Sampler::kHadamard);
  const Matrix<double> dots = product(phi.frequencies(), phi.frequencies().transposed());
  for (Index at = 0; at < dots.size(); ++at)
    ASSERT_EQ(std::abs(dots.data()[at]) > 1e-12, at / 64 == at % 64);
  EXPECT_TRUE(refuses("hadamard sampler needs a radial kernel",
                      [] { draw(sinc(), 2, 8, 0, Sampler::kHadamard); }));
}

TEST(Samplers, HadamardBlocksErrNoMoreThanIndependentDraws) {
  for (const Index dim : {64, 65, 200}) {
    const Kernel kernel = gaussian({.lengthscale = std::sqrt(static_cast<double>(dim))});
    const Matrix<double> x = random_points(30, dim, 1);
    const Matrix<double> exact = exact_gram(Context::cpu(), kernel, x, value(dim), x, value(dim));
    const auto squares = [&](Sampler sampler) {
      double sum = 0;
      for (int seed = 0; seed < 10; ++seed) {
        const Matrix<double> k = draw(kernel, dim, 256, seed, sampler).gram(x, value(dim));
        for (Index at = 0; at < k.size(); ++at) sum += std::pow(k.data()[at] - exact.data()[at], 2);
      }
      return sum;
    };
    EXPECT_LT(squares(Sampler::kHadamard), squares(Sampler::kIid)) << dim;
  }
}

// A GPU draws in these plain steps. The sizes end within a tile of the second panel.
TEST(Samplers, WideOrthogonalBlocksHaveTheBitsOfPlainGramSchmidt) {
  constexpr Index kDim = 150;
  const detail::DrawProgram program{.seed = 3, .dim = kDim};
  Matrix<double> expected(kDim + 20, kDim);
  for (Index j = 0; j < expected.rows(); ++j) {
    double* w = &expected(j, 0);
    const double square = detail::draw_normal_row<detail::HostRandom>(program, j, w);
    for (Index k = j - j % kDim; k < j; ++k) detail::project_out(&expected(k, 0), kDim, w);
    detail::restore_length(square, kDim, w);
  }
  for (const std::string& target : cpu_info().simd_targets) {
    const FeatureMap<double> phi(Context::cpu({.simd_target = target}),
                                 gaussian({.lengthscale = 1}),
                                 {kDim, expected.rows(), 3, MapKind::kPair, Sampler::kOrthogonal});
    EXPECT_TRUE(identical(phi.frequencies(), expected)) << target;
  }
}

// The signs that a QR factorisation picks would put the first direction in one half space.
TEST(Samplers, OrthogonalBlocksAreOrthogonalAndFavourNoDirection) {
  constexpr Index kDim = 5;
  constexpr Index kBlocks = 4000;
  const FeatureMap<double> phi = draw(matern(2.5), kDim, kDim * kBlocks, 3, Sampler::kOrthogonal);
  std::array<double, kDim * kDim> signs{};
  double largest_cosine = 0;
  for (Index first = 0; first < phi.frequency_count(); first += kDim) {
    const auto w = phi.frequencies().slice_rows(first, kDim);
    const auto dot = [&](Index a, Index b) {
      return std::inner_product(&w(a, 0), &w(a, 0) + kDim, &w(b, 0), 0.0);
    };
    for (Index at = 0; at < kDim * kDim; ++at) {
      const Index a = at / kDim;
      const Index b = at % kDim;
      signs[at] += w(a, b) > 0 ? 1 : -1;
      if (a == b) continue;
      largest_cosine = std::max(largest_cosine, dot(a, b) / std::sqrt(dot(a, a) * dot(b, b)));
    }
  }
  EXPECT_LT(largest_cosine, 1e-10);
  for (const double sum : signs) EXPECT_LT(std::abs(sum), 4.2 * std::sqrt(kBlocks));
}

// The first two Sobol coordinates are a (0, m, 2)-net, also after scrambling.
TEST(Samplers, SobolPointsFillEveryDyadicBoxOnce) {
  const FeatureMap<double> phi = draw(sinc(), 2, 256, 9, Sampler::kSobol);
  for (int across = 1; across <= 256; across *= 2) {
    std::vector<int> counts(256);
    const int down = 256 / across;
    for (Index j = 0; j < 256; ++j) {
      ++counts[static_cast<int>((phi.frequencies()(j, 0) + 1) / 2 * across) * down +
               static_cast<int>((phi.frequencies()(j, 1) + 1) / 2 * down)];
    }
    EXPECT_EQ(counts, std::vector(256, 1));
  }
}

/// The root mean square error of iid over that of `best`, for points from N(0, I / d).
double gain_of_best(const Kernel& kernel, Index dim, int order, Index m, int seeds) {
  std::mt19937_64 random(dim);
  std::normal_distribution<double> normal(0, 1 / std::sqrt(static_cast<double>(dim)));
  Matrix<double> x(std::clamp<Index>(256 / dim, 3, 32), dim);
  std::generate_n(x.data(), x.size(), [&] { return normal(random); });
  const OperatorSet operators = up_to_order(dim, order);
  const Matrix<double> exact = exact_gram(Context::cpu(), kernel, x, operators);
  const auto squared_error = [&](Sampler sampler) {
    double sum = 0;
    for (int seed = 0; seed < seeds; ++seed) {
      const Matrix<double> k = draw(kernel, dim, m, seed, sampler).gram(x, operators);
      for (Index at = 0; at < k.size(); ++at) sum += std::pow(k.data()[at] - exact.data()[at], 2);
    }
    return sum;
  };
  return std::sqrt(squared_error(Sampler::kIid) / squared_error(Sampler::kBest));
}

TEST(Samplers, BestGainsMostOnTheGaussianInFewDimensions) {
  EXPECT_GT(gain_of_best(gaussian(), 2, 1, 2048, 16), 30);
  EXPECT_GT(gain_of_best(gaussian(), 3, 1, 2048, 16), 10);
  EXPECT_GT(gain_of_best(gaussian(), 8, 1, 2048, 16), 2.3);
}

TEST(Samplers, BestBeatsIndependentDrawsForEveryKernel) {
  for (const char* text : {"gaussian", "laplacian", "exponential", "cauchy", "matern(nu=4.5)",
                           "sinc", "spectrum:hyperbolic", "2*gaussian(lengthscale=3)+cauchy"}) {
    const Kernel kernel = parse_kernel(text);
    for (const Index dim : {1, 4, 12}) {
      // The roughest kernels gain as little as 2%, which takes many seeds to resolve.
      const bool rough = kernel.max_order_mean() == 0;
      EXPECT_GT(gain_of_best(kernel, dim, rough ? 0 : 1, 256, rough ? 120 : 12), 1)
          << text << " in " << dim << " dimensions";
    }
  }
  EXPECT_GT(gain_of_best(gaussian(), 40, 1, 256, 4), 1);
  // Here Sobol points would have 13% more error than independent draws.
  EXPECT_EQ(draw(gaussian(), 600, 64, 0, Sampler::kBest).sampler(), Sampler::kIid);
}

TEST(Samplers, TakeTheUsersOwnSpectrum) {
  // Only half of a normal distribution: the library adds the sign.
  const Kernel custom = custom_kernel({2, [](RandomSource& random, std::span<double> w) {
                                         w[0] = std::abs(random.normal());
                                         w[1] = 2 * random.normal();
                                       }});
  const Kernel same = gaussian({.lengthscale = {1, 0.5}});
  const Matrix<double> matrix = matrix_of({{1, 0, 0.5}, {0, 0.3, 0.3}});
  EXPECT_LT(largest_bias(linear_map(custom * custom, matrix) + sinc(),
                         linear_map(same * same, matrix) + sinc(), 3, Sampler::kBest),
            4.2);
  EXPECT_TRUE(refuses("custom spectrum", [&] { draw(custom, 2, 8, 0, Sampler::kSobol); }));
  EXPECT_TRUE(refuses("is for 2 inputs", [&] { draw(custom, 3, 8, 0, Sampler::kIid); }));
}

TEST(Samplers, SayWhatTheyCannotServe) {
  EXPECT_TRUE(
      refuses("needs a radial kernel", [] { draw(sinc(), 2, 8, 0, Sampler::kOrthogonal); }));
  EXPECT_TRUE(refuses("3667 dimensions", [] { draw(sinc(), 4000, 8, 0, Sampler::kSobol); }));
  EXPECT_EQ(draw(sinc(), 4000, 8, 0, Sampler::kBest).dim(), 4000);
}

}  // namespace
}  // namespace drff::test
