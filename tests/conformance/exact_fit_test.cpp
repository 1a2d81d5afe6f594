// Exact fits, against the textbook process.
#include <cmath>

#include "support/files.hpp"
#include "support/kernel_process.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class ExactFit : public OnTarget {
 protected:
  void expect_textbook(const Kernel& kernel, const std::vector<Observations>& groups,
                       const std::vector<OperatorSet>& queries,
                       Index workspace = kDefaultWorkspaceBytes) {
    constexpr double kAmplitude = 1.5;
    const Model model =
        fit(context(workspace), kernel, groups,
            {.standardize = false, .amplitude = kAmplitude, .method = Method::kExact});
    const KernelProcess textbook(kernel, groups, kAmplitude);
    const Matrix<double> x = random_points(3, model.dim(), 99);
    const Placed<float> points(arena(), x);
    for (const OperatorSet& operators : queries) {
      const Placed<double> out(arena(), 3, operators.size() * model.outputs(), {1, 0, true});
      model.predict(points.view(), operators, out.view());
      EXPECT_LT(largest_difference(out.read(), textbook.mean(x, operators)), 1e-10);
      model.standard_deviation(points.view(), operators, out.view());
      const Matrix<double> deviations = out.read();
      const Matrix<double> covariance = textbook.covariance(x, operators);
      for (Index at = 0; at < deviations.size(); ++at) {
        const Index k = at / model.outputs();
        EXPECT_NEAR(deviations.data()[at], std::sqrt(covariance(k, k)), 1e-10);
      }
    }
  }
};

TEST_P(ExactFit, IsTheTextbookProcessForValuesAndGradients) {
  const FirstOrderGroups data(7, 2);
  const std::vector<OperatorSet> queries{
      value(3), gradient(3), up_to_order(3, 1), {partial({0, 0, 1}), laplace_operator(3)}};
  expect_textbook(gaussian({.lengthscale = {0.7, 1, 2}}), data.groups, queries);
  expect_textbook(matern(2.5, {.lengthscale = 1.5}), data.groups, queries, 20'000);
}

TEST_P(ExactFit, IsTheTextbookProcessForAnyOperatorsAndKernels) {
  const MixedGroups data(5, 2);
  const std::vector<OperatorSet> queries{{value(2), partial({1, 0}), laplace_operator(2)}};
  expect_textbook(cauchy({.lengthscale = {2, 3}}), data.groups, queries, 20'000);
  expect_textbook(gaussian({.lengthscale = 1}) + 0.5 * matern(4.2, {.lengthscale = 3}), data.groups,
                  queries);
}

TEST_P(ExactFit, IsTheTextbookProcessForCombinationsOverPointsOfManyInputs) {
  constexpr Index kDim = 16;
  const Matrix<double> x = random_points(9, kDim, 1);
  const Matrix<double> jacobians = random_points(6, 3 * kDim, 2);
  const Matrix<double> shares = random_points(3, 3, 3);
  const Matrix<double> y = random_points(3, 3, 4);
  expect_textbook(matern(2.5, {.lengthscale = 4}),
                  {{x, value(kDim), InputView(y).slice_cols(0, 1), {0.1}, shares},
                   {x, gradient(kDim), InputView(y).slice_cols(1, 2), {0.2}, jacobians}},
                  {up_to_order(kDim, 1)});
}

TEST_P(ExactFit, ACompactModelIsSmallAndHasTheSameBand) {
  const OperatorSet operators = up_to_order(2, 1);
  const Matrix<double> x = random_points(50, 2, 1);
  const Model whole = fit(context(), matern(2.5, {.lengthscale = 1}),
                          {{x, operators, random_points(50, 3, 2), {0.1}}},
                          {.amplitude = 1, .trend = Trend::kLinear});
  const std::string bytes = whole.compact().to_bytes();
  EXPECT_LT(bytes.size(), whole.to_bytes().size() - 8 * 150 * 151 / 2);
  const Model compact = Model::from_bytes(context(), bytes);
  const Matrix<double> z = random_points(3, 2, 3);
  EXPECT_TRUE(identical(compact.predict(z, operators), whole.predict(z, operators)));
  EXPECT_LT(largest_difference(compact.covariance(z, operators), whole.covariance(z, operators)),
            1e-12);
}

TEST_P(ExactFit, TunesItselfAndExtrapolatesByItsTrend) {
  const auto observed = [](const Matrix<double>& x) {
    Matrix<double> y(x.rows(), 3);
    for (Index i = 0; i < x.rows(); ++i) {
      y(i, 0) = 7 + x(i, 0) * (3 * x(i, 0) - x(i, 1)) + x(i, 1);
      y(i, 1) = 6 * x(i, 0) - x(i, 1);
      y(i, 2) = 1 - x(i, 0);
    }
    return y;
  };
  const Matrix<double> x = random_points(6, 2, 1);
  const Model model = fit(context(), {{x, up_to_order(2, 1), observed(x)}});
  EXPECT_EQ(model.summary().method, "exact");
  EXPECT_EQ(model.summary().trend, "quadratic");
  const Matrix<double> far = random_points(4, 2, 2, 5);
  EXPECT_LT(largest_difference(model.predict(far, up_to_order(2, 1)), observed(far)), 1e-4);
}

// NumPy computed the expected values from the file's arrays, by the formulas of
// docs/model-file.md.
TEST_P(ExactFit, LoadsAVersion2Model) {
  const Model model = Model::load(context(), fixture("model_v2.safetensors"));
  const Matrix<double> expected = read_table(fixture("model_v2.csv")).values;
  const auto columns = [&](Index first, Index count) {
    return Matrix<double>::copy_of(expected.view().block(0, first, expected.rows(), count));
  };
  EXPECT_LT(largest_difference(model.predict(columns(0, 2), up_to_order(2, 1)), columns(2, 3)),
            1e-9);
  EXPECT_LT(
      largest_difference(model.standard_deviation(columns(0, 2), up_to_order(2, 1)), columns(5, 3)),
      1e-9);
}

DRFF_RUN_ON_EVERY_TARGET(ExactFit);

}  // namespace
}  // namespace drff::test
