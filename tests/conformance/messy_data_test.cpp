// What messy data add to a fit: the noise of each row, outputs that are fitted apart, and
// screening.
#include <cmath>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/kernel_process.hpp"
#include "support/noise.hpp"
#include "support/target.hpp"
#include "support/test_function.hpp"

namespace drff::test {
namespace {

class MessyData : public OnTarget {
 protected:
  static Matrix<double> columns_of(const Matrix<double>& all, Index first, Index count,
                                   Index step = 1) {
    return Matrix<double>::copy_of(Dense(&all(0, first), all.rows(), count, all.cols(), step));
  }

  const FitOptions as_written{.standardize = false, .amplitude = 2};
  const Kernel kernel = matern(2.5, {.lengthscale = 2});
  const Matrix<double> x = random_points(7, 2, 1);
  const Matrix<double> fresh = random_points(3, 2, 99);
  const OperatorSet both = up_to_order(2, 1);
};

TEST_P(MessyData, TheNoiseOfEachRowIsThatOfAGroupForEachRow) {
  Matrix<double> y = random_points(7, 3, 2);
  Matrix<double> noise = matrix_of({{0.1}, {0.02}, {1.5}, {0.3}, {0.3}, {0.004}, {0.7}});
  y(3, 0) = noise(3, 0) = std::nan("");
  const InputView slopes = InputView(y).slice_cols(1, 2);
  std::vector<Observations> one_by_one{{x, gradient(2), slopes, {0.2}}};
  for (const Index i : {0, 1, 2, 4, 5, 6})
    one_by_one.push_back(
        {x.view().slice_rows(i, 1), value(2), y.view().block(i, 0, 1, 1), {noise(i, 0)}});
  const Placed<double> placed(arena(), noise, {.padding = 2});
  const std::vector<Observations> groups{{.points = x,
                                          .operators = value(2),
                                          .values = InputView(y).slice_cols(0, 1),
                                          .row_noise = placed.view()},
                                         one_by_one[0]};
  const auto expect_same = [&](const Model& model, const auto& reference) {
    EXPECT_LT(largest_difference(model.predict(fresh, both), reference.mean(fresh, both)), 1e-9);
    EXPECT_LT(largest_difference(model.covariance(fresh, both), reference.covariance(fresh, both)),
              1e-9);
  };
  const KernelProcess exact(kernel, one_by_one, 2);
  expect_same(fit(context(), kernel, groups, as_written), exact);
  expect_same(fit(context(), kernel, {groups[1]}, as_written).update({groups[0]}), exact);
  const FeatureMap<double> phi(context(), kernel, {2, 9});
  expect_same(fit(phi, groups, as_written), DenseProcess(phi, one_by_one, 2));
}

TEST_P(MessyData, OutputsWithGapsOfTheirOwnAreFittedAsIfAlone) {
  Matrix<double> y = random_points(7, 3, 2);
  y(2, 1) = y(5, 1) = std::nan("");
  const auto rows = [&](Index first, Index count) {
    return std::vector<Observations>{
        {x.view().slice_rows(first, count), value(2), y.view().slice_rows(first, count), {0.1}}};
  };
  const Scratch scratch;
  // The last update has nothing for the middle output.
  fit(context(), kernel, rows(0, 5), as_written)
      .update(rows(6, 1))
      .update(rows(5, 1))
      .save(scratch.path("model"));
  const Model model = Model::load(context(), scratch.path("model"));
  ASSERT_EQ(model.summary().parts.size(), 2);
  EXPECT_EQ(model.summary().parts[0].outputs, (std::vector<Index>{0, 2}));
  const Placed<double> out(arena(), 3, 9, {.padding = 1});
  model.predict(Placed<double>(arena(), fresh).view(), both, out.view());
  const Matrix<double> deviations = model.standard_deviation(fresh, both);
  const Matrix<double> joint = model.covariance(fresh, both);
  for (Index r = 0; r < 3; ++r) {
    const KernelProcess alone(kernel, {{x, value(2), InputView(y).slice_cols(r, 1), {0.1}}}, 2);
    const Matrix<double> covariance = alone.covariance(fresh, both);
    EXPECT_LT(largest_difference(columns_of(out.read(), r, 3, 3), alone.mean(fresh, both)), 1e-9);
    EXPECT_LT(
        largest_difference(Matrix<double>::copy_of(joint.view().slice_rows(9 * r, 9)), covariance),
        1e-9);
    EXPECT_NEAR(deviations(1, 6 + r), std::sqrt(covariance(5, 5)), 1e-9);
  }
  y(0, 0) = std::nan("");
  EXPECT_TRUE(refuses("row 0 (from 0) has some outputs and lacks others",
                      [&] { std::ignore = model.update(rows(0, 1)); }));
}

// NumPy computed the expected values from the file's arrays, by the formulas of docs/model-file.md.
TEST_P(MessyData, LoadsAModelOfSeveralParts) {
  const Model model = Model::load(context(), fixture("model_v2_parts.safetensors"));
  const Matrix<double> expected = read_table(fixture("model_v2_parts.csv")).values;
  EXPECT_LT(largest_difference(model.predict(columns_of(expected, 0, 2), value(2)),
                               columns_of(expected, 2, 3)),
            1e-9);
}

TEST_P(MessyData, AWrongValueIsNamedAndLeftOut) {
  Runs runs([](auto z) { return std::exp(z[0]); }, 14, 1, 3);
  runs.y(6, 0) += 9;
  const Model model = fit(context(), gaussian(), runs.values(), {.trend = Trend::kConstant});
  ASSERT_EQ(model.summary().outliers.size(), 1);
  EXPECT_EQ(model.summary().outliers[0].row, 6);
  EXPECT_NEAR(model.summary().outliers[0].error, 9, 1e-3);
  EXPECT_NEAR(model.predict(runs.x, value(1))(6, 0), std::exp(runs.x(6, 0)), 1e-3);
}

TEST_P(MessyData, SlopesInOtherUnitsAreNamed) {
  Runs runs([](auto z) { return std::exp(z[0]); }, 8, 1, 3);
  for (Index i = 0; i < 8; ++i) runs.y(i, 1) *= 25.4;
  EXPECT_TRUE(contains(
      warnings_of(fit(context(), gaussian(), runs.with_gradients(), {.trend = Trend::kConstant})),
      "are 25.4 times those"));
}

// The objective is convex, so no step from its least point may lower it.
TEST_P(MessyData, AWorkingSetReachesTheLeastMarginLoss) {
  constexpr Index kPoints = 2200;
  constexpr double kRidge = 1e-3;
  const Matrix<double> points = random_points(kPoints, 2, 4);
  Matrix<double> labels = normal_points(kPoints, 1, 5);
  for (Index i = 0; i < kPoints; ++i)
    labels(i, 0) = points(i, 0) * points(i, 1) + 0.1 * labels(i, 0) > 0 ? 1 : -1;
  const FeatureMap<double> phi(context(), gaussian(), {2, 4});
  const Model model = fit_hinge(phi, points, labels, {.ridge = kRidge});
  const Matrix<double> rows = reference_features(phi, points, value(2)).values;
  Matrix<double> theta =
      solve(product(rows.view().transposed(), rows.view()).view(),
            product(rows.view().transposed(), model.predict(points, value(2)).view()).view());
  const auto objective = [&] {
    const Matrix<double> f = product(rows.view(), theta.view());
    double sum = 0;
    for (Index i = 0; i < kPoints; ++i) sum += std::max(0.0, 1 - labels(i, 0) * f(i, 0)) / kPoints;
    for (Index j = 0; j < 8; ++j) sum += kRidge * theta(j, 0) * theta(j, 0);
    return sum;
  };
  const double least = objective();
  EXPECT_LT(model.summary().residual, 1e-8);
  for (std::uint64_t seed = 0; seed < 16; ++seed) {
    add_noise(theta, 1e-4, seed);
    EXPECT_GT(objective(), least - 1e-9);
    add_noise(theta, -1e-4, seed);
  }
}

DRFF_RUN_ON_EVERY_TARGET(MessyData);

}  // namespace
}  // namespace drff::test
