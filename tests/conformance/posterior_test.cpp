// Joint covariances, updates and samples, of exact and feature models alike.
#include <cmath>

#include "support/kernel_process.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class Posteriors : public OnTarget {
 protected:
  template <class Reference>
  void expect_posterior(const Model& model, const Reference& reference) {
    EXPECT_LT(largest_difference(model.predict(x, operators), reference.mean(x, operators)), 1e-10);
    const Placed<double> out(arena(), 2 * 8, 8, {.padding = 1});
    model.covariance(Placed<double>(arena(), x).view(), operators, Band::kFunction, out.view());
    const Matrix<double> both = out.read();
    for (const Index r : {0, 1}) {
      EXPECT_LT(largest_difference(Matrix<double>::copy_of(both.view().slice_rows(8 * r, 8)),
                                   reference.covariance(x, operators)),
                1e-10);
    }
  }

  const FirstOrderGroups data{5, 2};
  const std::vector<Observations> first{data.groups.begin(), data.groups.begin() + 1};
  const std::vector<Observations> rest{data.groups.begin() + 1, data.groups.end()};
  const FitOptions as_written{.standardize = false, .amplitude = 2};
  const Kernel kernel = matern(2.5, {.lengthscale = 2});
  const Matrix<double> x = random_points(2, 3, 99);
  const OperatorSet operators = up_to_order(3, 1);
};

TEST_P(Posteriors, AnUpdatedExactModelIsThatOfAllTheObservations) {
  const Model before = fit(context(), kernel, first, as_written);
  expect_posterior(before.update({rest[0]}).update({rest[1], rest[2]}),
                   KernelProcess(kernel, data.groups, 2));
  expect_posterior(before, KernelProcess(kernel, first, 2));
}

// With so few observations, the nearest ones are all of them.
TEST_P(Posteriors, ConjugateGradientsGiveTheExactModelToo) {
  FitOptions options = as_written;
  options.method = Method::kExact;
  options.solver = Solver::kCg;
  options.tolerance = 1e-12;
  const Model before = fit(context(), kernel, first, options);
  expect_posterior(before, KernelProcess(kernel, first, 2));
  expect_posterior(before.update(rest), KernelProcess(kernel, data.groups, 2));
}

TEST_P(Posteriors, AnUpdatedFeatureModelIsThatOfAllTheObservations) {
  const FeatureMap<double> phi(context(), kernel, {3, 9, 0, MapKind::kPair, Sampler::kBest});
  const Model before = fit(phi, first, as_written);
  expect_posterior(before.update(rest), DenseProcess(phi, data.groups, 2));
  expect_posterior(before, DenseProcess(phi, first, 2));
}

TEST_P(Posteriors, ANewObservationHasTheNoiseOfItsOperator) {
  const Model model = fit(context(), kernel, first, as_written);
  Matrix<double> expected = KernelProcess(kernel, first, 2).covariance(x, operators);
  for (Index k = 0; k < 8; ++k) expected(k, k) += std::pow(first[0].noise[k % 4], 2);
  const Matrix<double> joint = model.covariance(x, operators, Band::kWithNoise);
  EXPECT_LT(largest_difference(Matrix<double>::copy_of(joint.view().slice_rows(8, 8)), expected),
            1e-10);
  const Matrix<double> deviations = model.standard_deviation(x, operators, Band::kWithNoise);
  for (Index at = 0; at < 16; ++at)
    EXPECT_NEAR(deviations.data()[at], std::sqrt(expected(at / 2, at / 2)), 1e-10);
}

// Observing y at a point of mean m and variance v moves the mean elsewhere by c (y - m) / (v +
// s^2).
TEST_P(Posteriors, AnUpdateWithATrendFollowsTheJointCovariance) {
  FitOptions options = as_written;
  options.trend = Trend::kQuadratic;
  for (const Index frequencies : {0, 9}) {
    options.frequencies = frequencies;
    const Model before = fit(context(), kernel, first, options);
    const Matrix<double> mean = before.predict(x, value(3));
    const Matrix<double> joint = before.covariance(x, value(3));
    const Model after = before.update({{x.view().slice_rows(0, 1), value(3), matrix_of({{3, 0}})}});
    const double gain = joint(1, 0) / (joint(0, 0) + 0.1 * 0.1);
    EXPECT_NEAR(after.predict(x, value(3))(1, 0), mean(1, 0) + gain * (3 - mean(0, 0)), 1e-9);
    EXPECT_NEAR(after.covariance(x, value(3))(1, 1), joint(1, 1) - gain * joint(1, 0), 1e-9);
    EXPECT_EQ(after.summary().points, 6);
  }
}

TEST_P(Posteriors, ASeedGivesTheSameSamplesOfAnExactModelOnEveryBackEnd) {
  FitOptions options = as_written;
  options.frequencies = 16;
  options.method = Method::kExact;
  const auto samples = [&](const Context& where) {
    return fit(where, kernel, first, options).sample(2, 7).predict(x, operators);
  };
  EXPECT_LT(largest_difference(samples(context()), samples(Context::cpu())), 1e-9);
}

DRFF_RUN_ON_EVERY_TARGET(Posteriors);

}  // namespace
}  // namespace drff::test
