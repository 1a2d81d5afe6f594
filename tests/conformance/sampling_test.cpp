// The frequencies, and the kernels that they give.
#include <array>
#include <cmath>

#include "support/kernel_values.hpp"
#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class Sampling : public OnTarget {};

// Computed from docs/mathematics.md alone, with an implementation of Philox in Python and 50-digit
// arithmetic. A change here would change every user's results.
TEST_P(Sampling, FollowsTheDocumentedStream) {
  const KernelOptions lengths{.lengthscale = {0.5, 1, 4}};
  const std::array<std::pair<Kernel, std::array<double, 6>>, 3> cases{
      {{gaussian(lengths),
        {-1.4269593017585388, 0.096553852175389879, -0.12167630154779711, 0.95173931559389074,
         -0.2353190422726115, 0.25386833640270495}},
       {matern(2.5, lengths),
        {-2.20374531239161, 0.14911434324906432, -0.18791256263206271, 0.47260844892354545,
         -0.11685318211451118, 0.12606426857885432}},
       {matern(0.75, lengths),
        {-3.24883332769646, 0.21982923582915487, -0.27702683823719792, 0.38649591361878853,
         -0.095561722359129483, 0.10309448502252798}}}};
  for (const auto& [kernel, expected] : cases) {
    const FeatureMap<double> phi(context(), kernel, {3, 100, 0x123456789abcdef, MapKind::kPhase});
    for (Index at = 0; at < 6; ++at) {
      EXPECT_NEAR(phi.frequencies()(at < 3 ? 0 : 99, at % 3) / expected[at], 1, 2e-15);
    }
    EXPECT_DOUBLE_EQ(phi.offsets()[0], 3.4275452725109655);
    EXPECT_DOUBLE_EQ(phi.offsets()[99], 1.0717293084487485);
  }
}

TEST_P(Sampling, GivesTheBitsOfOneCpuThreadInAnyBatchesAndForAnyM) {
  const auto expect_same = [&](const Kernel& kernel, Index dim, Index m, Sampler sampler) {
    SCOPED_TRACE(kernel.to_string());
    MapOptions options{dim, m, ~0ULL, MapKind::kPair, sampler};
    const FeatureMap<double> expected(Context::cpu({.threads = 1}), kernel, options);
    const FeatureMap<double> all(context(80'000), kernel, options);
    EXPECT_TRUE(identical(all.frequencies(), expected.frequencies()));
    EXPECT_TRUE(std::ranges::equal(all.weights(), expected.weights()));
    options.frequencies = sampler == Sampler::kBest ? 20 : 7;  // with fewer it picks otherwise
    EXPECT_TRUE(identical(
        FeatureMap<float>(context(), kernel, options).frequencies(),
        Matrix<float>::copy_of(expected.frequencies().slice_rows(0, options.frequencies))));
  };
  for (const Sampler sampler :
       {Sampler::kIid, Sampler::kSobol, Sampler::kOrthogonal, Sampler::kBest, Sampler::kHadamard}) {
    for (const Kernel& kernel : {gaussian(), matern(0.5) + 2 * matern(3.25) * cauchy()}) {
      expect_same(kernel, 5, 1001, sampler);
    }
    if (sampler == Sampler::kOrthogonal || sampler == Sampler::kHadamard) continue;
    for (const SpectrumValues& values : spectrum_values())
      expect_same(values.kernel, 2, 20, sampler);
    for (const ExactKernel& exact : kernel_values().kernels)
      expect_same(exact.kernel, 3, 20, sampler);
    for (const Kernel& kernel : combined_kernels()) expect_same(kernel, 3, 20, sampler);
  }
  expect_same(cauchy(), 27, 60, Sampler::kBest);
  expect_same(gaussian(), 70, 9, Sampler::kSobol);
}

// Only some maps are drawn inside the fused kernel, and only some have weights.
TEST_P(Sampling, FeaturesAndGramUseTheFrequenciesAndWeightsThatTheMapReports) {
  const Matrix<double> x = random_points(9, 3, 1);
  const OperatorSet operators = up_to_order(3, 1);
  const auto expect_consistent = [&](const FeatureMap<double>& phi) {
    EXPECT_TRUE(matches(features(phi, x, operators), reference_features(phi, x, operators)));
    EXPECT_TRUE(matches(gram(phi, x, operators, x, operators),
                        reference_gram(phi, x, operators, x, operators)));
  };
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    for (const char* text : {"3*gaussian", "rational-quadratic(alpha=0.6)", "sinc+cauchy"}) {
      for (const Sampler sampler : {Sampler::kIid, Sampler::kBest}) {
        expect_consistent({context(), parse_kernel(text), {3, 70, 1, kind, sampler}});
      }
    }
    const std::vector<double> weights{0, 0.25, 9};
    expect_consistent({context(), random_points(3, 3, 2), {.map = kind, .weights = weights}});
  }
}

// The root mean square error of value and gradient blocks, over seeds, against the closed forms.
TEST_P(Sampling, ConvergesToTheGaussianDerivativesAtTheRateOfOneOverRootM) {
  constexpr int kSeeds = 6;
  constexpr Index kDim = 3;
  const std::vector<double> lengths{0.8, 1, 1.5};
  const Matrix<double> x = random_points(5, kDim, 1);
  const OperatorSet operators = up_to_order(kDim, 1);
  Matrix<double> exact(20, 20);
  for (Index at = 0; at < exact.size(); ++at) {
    const Index row = at / 20;
    const Index col = at % 20;
    const auto slope = [&](Index c) {
      return (x(row / 4, c) - x(col / 4, c)) / (lengths[c] * lengths[c]);
    };
    double k = 1;
    for (Index c = 0; c < kDim; ++c) k *= std::exp(-std::pow(slope(c) * lengths[c], 2) / 2);
    const Index a = row % 4 - 1;
    const Index b = col % 4 - 1;
    const double curvature = a == b && a >= 0 ? std::pow(lengths[a], -2) : 0;
    exact(row, col) = k * ((a < 0 ? 1 : -slope(a)) * (b < 0 ? 1 : slope(b)) + curvature);
  }

  const auto error_at = [&](Index m, MapKind kind) {
    double squares = 0;
    for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
      const FeatureMap<float> phi(context(), gaussian({.lengthscale = lengths}),
                                  {kDim, m, seed, kind});
      const Matrix<double> estimate = gram(phi, x, operators, x, operators);
      for (Index at = 0; at < exact.size(); ++at) {
        squares += std::pow(estimate.data()[at] - exact.data()[at], 2);
      }
    }
    return std::sqrt(squares / static_cast<double>(kSeeds * exact.size()));
  };
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    EXPECT_NEAR(std::log(error_at(4096, kind) / error_at(16, kind)) / std::log(256), -0.5, 0.07);
  }
}

// Each block with a variance lies within 5 standard errors of its exact value. The pairs include
// x = y, where a Matern kernel's gradient variance must not vanish.
TEST_P(Sampling, EstimatesTheExactDerivativesOfEveryKernel) {
  constexpr Index kFrequencies = 4000;
  const auto& [x, y, kernels] = kernel_values();
  for (const ExactKernel& exact : kernels) {
    const FeatureMap<double> phi(context(), exact.kernel, {3, kFrequencies, 11});
    // Supplying the frequencies lets blocks of any order be computed in one call.
    const FeatureMap<double> unchecked(context(), phi.frequencies());
    std::vector<Operator> p;
    std::vector<Operator> q;
    for (const ExactBlock& block : exact.blocks) {
      p.push_back(block.p);
      q.push_back(block.q);
    }
    const Matrix<double> estimates = gram(unchecked, x, p, y, q);
    const auto count = static_cast<Index>(p.size());
    for (Index b = 0; b < count; ++b) {
      const Operator both = p[b] * q[b];
      if (both.order() > exact.max_order_variance.value_or(both.order())) continue;
      double squares = 0;  // sum of w^(2r), which bounds the variance
      for (Index k = 0; k < kFrequencies; ++k) {
        double weight = 1;
        for (const int axis : both.terms()[0].axes) weight *= phi.frequencies()(k, axis);
        squares += weight * weight;
      }
      for (Index pair = 0; pair < x.rows(); ++pair) {
        EXPECT_NEAR(estimates(pair * count + b, pair * count + b), exact.blocks[b].values[pair],
                    5 * std::sqrt(squares) / kFrequencies)
            << exact.kernel.to_string() << ", block " << b << ", pair " << pair;
      }
    }
  }
}

DRFF_RUN_ON_EVERY_TARGET(Sampling);

}  // namespace
}  // namespace drff::test
