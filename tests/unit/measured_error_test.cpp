// The estimated error against the true one, over many seeds.
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

struct Trial {
  const char* kernel;
  Sampler sampler;
  Index frequencies;
  int order = 1;
  MapKind map = MapKind::kPair;
  Index points = 8;
  Index most_rows = 1024;
};

double true_error(const FeatureMap<double>& phi, const Kernel& kernel, const Matrix<double>& x,
                  const OperatorSet& operators) {
  return largest_difference(phi.gram(x, operators),
                            exact_gram(phi.context(), kernel, x, operators));
}

void expect_calibrated(const Trial& trial) {
  constexpr int kSeeds = 100;
  const Context context = Context::cpu({.threads = 1});
  const Kernel kernel = parse_kernel(trial.kernel);
  const Matrix<double> x = random_points(trial.points, 2, 1);
  const OperatorSet operators = up_to_order(2, trial.order);
  std::vector<double> ratios;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    const FeatureMap<double> phi(context, kernel,
                                 {2, trial.frequencies, seed, trial.map, trial.sampler});
    const ErrorEstimate estimate =
        estimate_error(phi, x, operators, {.most_rows = trial.most_rows});
    EXPECT_EQ(estimate.subsampled, trial.points * operators.size() > trial.most_rows);
    ratios.push_back(estimate.max_error / true_error(phi, kernel, x, operators));
  }
  std::sort(ratios.begin(), ratios.end());
  EXPECT_GE(ratios[kSeeds / 10], 1) << trial.kernel << ": it covers less than 90%";
  EXPECT_LE(ratios[kSeeds / 2], 2) << trial.kernel << ": the median is too large";
}

TEST(MeasuredError, CoversTheErrorOfIndependentDraws) {
  expect_calibrated({"gaussian(lengthscale=0.5)", Sampler::kIid, 512});
  expect_calibrated({"3*laplacian", Sampler::kIid, 300, 0, MapKind::kPhase});
  expect_calibrated({"cauchy", Sampler::kOrthogonal, 1000});
}

TEST(MeasuredError, CoversTheErrorOfSobolPoints) {
  expect_calibrated({"sinc(lengthscale=0.3)", Sampler::kSobol, 64});
  expect_calibrated({"gaussian(lengthscale=0.5)", Sampler::kBest, 64});
}

TEST(MeasuredError, CoversAllThePointsFromASubsample) {
  expect_calibrated({"gaussian(lengthscale=0.5)", Sampler::kIid, 256, 0, MapKind::kPair, 200, 30});
}

TEST(MeasuredError, FindsEnoughFrequenciesForATargetAndNotFarTooMany) {
  const Matrix<double> x = random_points(8, 2, 1);
  const OperatorSet operators = up_to_order(2, 1);
  for (const Sampler sampler : {Sampler::kIid, Sampler::kBest}) {
    const double target = sampler == Sampler::kIid ? 0.05 : 0.01;
    const auto map = [&](double m, std::uint64_t seed) {
      return FeatureMap<double>(Context::cpu(), gaussian(),
                                {2, static_cast<Index>(m), seed, MapKind::kPair, sampler});
    };
    const double m =
        estimate_error(map(256, 0), x, operators, {.target = target}).frequencies.value_or(0);
    int reached = 0;
    int reached_with_fewer = 0;
    for (std::uint64_t seed = 1; seed <= 50; ++seed) {
      reached += true_error(map(m, seed), gaussian(), x, operators) <= target ? 1 : 0;
      reached_with_fewer +=
          true_error(map(m / 4, seed), gaussian(), x, operators) <= target ? 1 : 0;
    }
    EXPECT_GE(reached, 43);
    EXPECT_LT(reached_with_fewer, 43);
  }
}

TEST(MeasuredError, SaysWhenItCannotBeTrusted) {
  const Matrix<double> x = random_points(3, 1, 1);
  const FeatureMap<float> rough(Context::cpu(), matern(1.5), {1, 256});
  EXPECT_TRUE(contains(estimate_error(rough, x, gradient(1)).warnings.at(1), "not reliable"));
  EXPECT_TRUE(refuses("no mean", [&] { estimate_error(rough, x, hessian(1)); }));
  EXPECT_TRUE(refuses("delta", [&] { estimate_error(rough, x, value(1), {.delta = 0}); }));
  EXPECT_TRUE(refuses("no points", [&] { estimate_error(rough, Matrix<double>(0, 1), value(1)); }));
  const FeatureMap<float> given(Context::cpu(), rough.frequencies());
  EXPECT_TRUE(contains(estimate_error(given, x, value(1)).warnings.at(0), "independent"));
}

}  // namespace
}  // namespace drff::test
