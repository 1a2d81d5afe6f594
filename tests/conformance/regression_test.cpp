// Fits with given hyperparameters, against the dense Gaussian process on the same frequencies.
#include <cmath>

#include "support/dense.hpp"
#include "support/files.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class Regression : public OnTarget {
 protected:
  /// With every array in the target's memory. The values are exact in f32.
  Model fit_placed(const FeatureMap<double>& phi, std::vector<Observations> groups,
                   FitOptions options) {
    const InputView shared = groups[0].points;
    const auto place = [&](InputView view) -> InputView {
      return Placed<float>(arena(), Matrix<double>::copy_of(view), {1}).view();
    };
    const InputView placed = place(shared);
    for (Observations& group : groups) {
      group.points = group.points == shared ? placed : place(group.points);
      group.values = place(group.values);
      if (group.combinations.rows > 0) group.combinations = place(group.combinations);
    }
    options.standardize = false;
    options.amplitude = kAmplitude;
    return fit(phi, groups, options);
  }

  static constexpr double kAmplitude = 1.5;
  const Matrix<double> x = random_points(3, 2, 99);
  const OperatorSet operators{value(2), partial({1, 0}), laplace_operator(2)};
};

TEST_P(Regression, EveryKindOfGroupGivesTheDensePosteriorByEitherSolver) {
  const MixedGroups data(6, 2);
  const FeatureMap<double> phi(context(), gaussian(), {2, 11, 0, MapKind::kPair, Sampler::kBest});
  const DenseProcess dense(phi, data.groups, kAmplitude);
  const Model direct = fit_placed(phi, data.groups, {});
  const Model iterated =
      fit_placed(phi, data.groups,
                 {.solver = Solver::kCg, .tolerance = 1e-11, .preconditioner_frequencies = 9});
  EXPECT_EQ(direct.summary().iterations, 1);
  EXPECT_GT(iterated.summary().iterations, 1);
  EXPECT_FALSE(iterated.has_posterior());

  const Placed<float> points(arena(), x);
  const Placed<double> out(arena(), 3, 6, {1, 0, true});
  for (const Model& model : {direct, iterated}) {
    model.predict(points.view(), operators, out.view());
    EXPECT_LT(largest_difference(out.read(), dense.mean(x, operators)), 1e-10);
  }
  direct.standard_deviation(points.view(), operators, out.view());
  const Matrix<double> deviations = out.read();
  const Matrix<double> covariance = dense.covariance(x, operators);
  for (Index at = 0; at < deviations.size(); ++at) {
    EXPECT_NEAR(deviations.data()[at], std::sqrt(covariance(at / 2, at / 2)), 1e-10);
  }
}

// Enough points for the operators to share one SYRK, in several tiles.
TEST_P(Regression, SolvesTheHermiteProblemAsWritten) {
  constexpr Index kPoints = 140;
  const Matrix<double> points = random_points(kPoints, 2, 1);
  const Matrix<double> y = random_points(kPoints, 3, 2);
  const FeatureMap<double> phi(context(30'000), gaussian({.lengthscale = 0.5}), {2, 8});
  const Matrix<double> rows = reference_features(phi, points, up_to_order(2, 1)).values;
  Matrix<double> normal = product(rows.view().transposed(), rows.view());
  for (Index k = 0; k < normal.rows(); ++k) normal(k, k) += kPoints * 1e-3;
  const Matrix<double> theta =
      solve(normal.view(), product(rows.view().transposed(), Dense(y.data(), y.size(), 1)).view());
  const Matrix<double> expected =
      product(reference_features(phi, x, operators).values.view(), theta.view());

  const Model model =
      fit(phi, {{points, up_to_order(2, 1), y}}, {.standardize = false, .ridge = 1e-3});
  EXPECT_LT(largest_difference(model.predict(x, operators),
                               Matrix<double>::copy_of(Dense(expected.data(), 3, 3))),
            1e-11);
}

// NumPy computed the expected values from the file's arrays, by the formulas of docs/model-file.md.
TEST_P(Regression, LoadsAVersion1Model) {
  const Model model = Model::load(context(), fixture("model_v1.safetensors"));
  const Matrix<double> expected = read_table(fixture("model_v1.csv")).values;
  const auto columns = [&](Index first) {
    return Matrix<double>::copy_of(expected.view().block(0, first, expected.rows(), 3));
  };
  const Dense points = expected.view().block(0, 0, expected.rows(), 2);
  EXPECT_LT(largest_difference(model.predict(points, up_to_order(2, 1)), columns(2)), 1e-12);
  EXPECT_LT(largest_difference(model.standard_deviation(points, up_to_order(2, 1)), columns(5)),
            1e-12);
  EXPECT_EQ(model.summary().input_names, (std::vector<std::string>{"alpha", "mach"}));
  EXPECT_EQ(model.summary().series.at(0).count, 24);
}

DRFF_RUN_ON_EVERY_TARGET(Regression);

}  // namespace
}  // namespace drff::test
