// Each task's objective as written, against an independent solution on the same frequencies.
#include <algorithm>
#include <cmath>

#include "support/dense.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

constexpr Index kPoints = 24;
constexpr double kRidge = 0.01;

void add_to(Matrix<double>& sum, double factor, const Matrix<double>& term) {
  for (Index at = 0; at < sum.size(); ++at) sum.data()[at] += factor * term.data()[at];
}

Matrix<double> inner(const Matrix<double>& a, const Matrix<double>& b) {
  return product(a.view().transposed(), b.view());
}

Matrix<double> times(const Matrix<double>& a, const Matrix<double>& b) {
  return product(a.view(), b.view());
}

Matrix<double> filled(Index rows, Index cols, double number) {
  return Matrix<double>::copy_of(Dense(&number, rows, cols, 0, 0));
}

class Tasks : public OnTarget {
 protected:
  Tasks() {
    for (Index i = 0; i < kPoints; ++i) y(i, 0) = std::sin(3 * x(i, 0)) + y(i, 0) / 2;
  }

  InputView placed(const Matrix<double>& array) {
    return Placed<double>(arena(), array, {1}).view();
  }

  [[nodiscard]] Matrix<double> rows(const OperatorSet& operators) const {
    return reference_features(phi, x, operators).values;
  }

  [[nodiscard]] Matrix<double> identity_times(double factor) const {
    Matrix<double> matrix = filled(phi.columns(), phi.columns(), 0);
    for (Index k = 0; k < matrix.rows(); ++k) matrix(k, k) = factor;
    return matrix;
  }

  [[nodiscard]] double distance(const Model& model, const Matrix<double>& theta) const {
    const Matrix<double> expected = times(rows(up_to_order(2, 1)), theta);
    return largest_difference(model.predict(x, up_to_order(2, 1)),
                              Matrix<double>::copy_of(Dense(expected.data(), kPoints, 3)));
  }

  /// Coordinate ascent on the dual, where `best(i, a + (y - f) / h, h)` is the new dual variable.
  template <class Best>
  [[nodiscard]] Matrix<double> solve_dual(const Matrix<double>& targets, Best&& best) const {
    const Matrix<double> features = rows(value(2));
    const Matrix<double> gram = product(features.view(), features.view().transposed());
    Matrix<double> dual = filled(kPoints, 1, 0);
    for (double change = 1; change > 1e-12;) {
      change = 0;
      for (Index i = 0; i < kPoints; ++i) {
        const double f = product(gram.view().slice_rows(i, 1), dual.view())(0, 0);
        const double next = best(i, dual(i, 0) + (targets(i, 0) - f) / gram(i, i), gram(i, i));
        change = std::max(change, std::abs(next - std::exchange(dual(i, 0), next)));
      }
    }
    return inner(features, dual);
  }

  const FeatureMap<double> phi{
      context(20'000), gaussian({.lengthscale = 0.5}), {2, 6, 1, MapKind::kPair, Sampler::kBest}};
  const Matrix<double> x = random_points(kPoints, 2, 1);
  Matrix<double> y = random_points(kPoints, 1, 2);
  const FitOptions as_written{.standardize = false, .ridge = kRidge};
};

// A duality gap of 1e-9 leaves theta within its root.
TEST_P(Tasks, MarginLossesReachTheSolutionOfCoordinateAscent) {
  constexpr double kCost = 1 / (2 * kPoints * kRidge);
  constexpr double kEpsilon = 0.15;
  const Matrix<double> regression = solve_dual(y, [&](Index, double free, double h) {
    return std::clamp(std::copysign(std::max(std::abs(free) - kEpsilon / h, 0.0), free), -kCost,
                      kCost);
  });
  EXPECT_LT(distance(fit_epsilon_insensitive(phi, placed(x), placed(y), kEpsilon, as_written),
                     regression),
            1e-4);

  for (Index i = 0; i < kPoints; ++i) y(i, 0) = y(i, 0) > 0 ? 1 : -1;
  const Matrix<double> classifier = solve_dual(y, [&](Index i, double free, double) {
    return y(i, 0) * std::clamp(y(i, 0) * free, 0.0, kCost);
  });
  add_to(y, 1, filled(kPoints, 1, 5));  // any two labels will do
  const Model model = fit_hinge(phi, placed(x), placed(y), as_written);
  EXPECT_LT(distance(model, classifier), 1e-4);
  EXPECT_EQ(model.summary().classes, (std::vector<double>{4, 6}));
}

TEST_P(Tasks, TheGradientPenaltyActsOnThePointsWithNoValue) {
  constexpr Index kLabelled = 5;
  constexpr double kPenalty = 0.3;
  const Matrix<double> values =
      Matrix<double>::copy_of(rows(value(2)).view().slice_rows(0, kLabelled));
  const Matrix<double> slopes = Matrix<double>::copy_of(
      rows(gradient(2)).view().slice_rows(2 * kLabelled, 2 * (kPoints - kLabelled)));
  Matrix<double> matrix = identity_times(kLabelled * kRidge);
  add_to(matrix, 1, inner(values, values));
  add_to(matrix, kLabelled * kPenalty / (kPoints - kLabelled), inner(slopes, slopes));
  const Matrix<double> theta = solve(
      matrix.view(), product(values.view().transposed(), y.view().slice_rows(0, kLabelled)).view());
  std::fill(&y(kLabelled, 0), y.data() + kPoints, std::nan(""));
  EXPECT_LT(distance(fit_semi_supervised(phi, placed(x), placed(y), kPenalty, as_written), theta),
            1e-10);
}

TEST_P(Tasks, TheDerivativeLassoMeetsItsOptimalityCondition) {
  constexpr double kPenalty = 0.1;
  FitOptions options = as_written;
  options.tolerance = 1e-10;
  const Model model = fit_derivative_lasso(phi, placed(x), placed(y), kPenalty, options);
  // 2 ridge theta is minus the gradient of the other terms, which the predictions determine.
  Matrix<double> residuals = Matrix<double>::copy_of(y);
  add_to(residuals, -1, model.predict(x, value(2)));
  Matrix<double> theta = filled(phi.columns(), 1, 0);
  add_to(theta, 1 / (kPoints * kRidge), inner(rows(value(2)), residuals));
  for (const Operator& op : gradient(2)) {
    const Matrix<double> slopes = model.predict(x, op);
    add_to(theta, -kPenalty / (2 * kRidge * std::sqrt(kPoints * inner(slopes, slopes)(0, 0))),
           inner(rows(op), slopes));
  }
  EXPECT_LT(distance(model, theta), 1e-4);
}

TEST_P(Tasks, ScoreMatchingSolvesItsLinearSystemAndAddsTheBaseMeasure) {
  const std::array mean{0.25, -0.5};
  const std::array deviation{2.0, 0.5};
  Matrix<double> pull(2 * kPoints, 1);
  for (Index at = 0; at < pull.size(); ++at)
    pull.data()[at] = (x.data()[at] - mean[at % 2]) / std::pow(deviation[at % 2], 2);
  Matrix<double> matrix = identity_times(kPoints * kRidge);
  add_to(matrix, 1, inner(rows(gradient(2)), rows(gradient(2))));
  Matrix<double> right = inner(rows(gradient(2)), pull);
  add_to(right, -1, inner(rows(laplace_operator(2)), filled(kPoints, 1, 1)));
  const OperatorSet operators{value(2), partial({0, 1}), partial({2, 0}), partial({1, 1}),
                              partial({3, 0})};
  Matrix<double> expected = Matrix<double>::copy_of(
      Dense(times(rows(operators), solve(matrix.view(), right.view())).data(), kPoints, 5));
  for (Index i = 0; i < kPoints; ++i) {
    expected(i, 0) -=
        std::log(2 * M_PI) +
        (pull(2 * i, 0) * (x(i, 0) - mean[0]) + pull(2 * i + 1, 0) * (x(i, 1) - mean[1])) / 2;
    expected(i, 1) -= pull(2 * i + 1, 0);
    expected(i, 2) -= 0.25;
  }
  const Model model =
      fit_density(phi, placed(x), {{mean[0], mean[1]}, {deviation[0], deviation[1]}}, as_written);
  const Placed<double> out(arena(), kPoints, 5);
  model.predict(placed(x), operators, out.view());
  EXPECT_LT(largest_difference(out.read(), expected), 1e-9);
}

TEST_P(Tasks, PrincipalComponentsAreThoseOfPowerIteration) {
  Matrix<double> centred = rows(value(2));
  add_to(centred, -1.0 / kPoints, times(filled(kPoints, kPoints, 1), centred));
  Matrix<double> scatter = inner(centred, centred);
  const Model model = fit_pca(phi, placed(x), 2);
  const Matrix<double> found = model.predict(x, {value(2), partial({0, 1})});
  for (Index k = 0; k < 2; ++k) {
    Matrix<double> axis = filled(phi.columns(), 1, 1);
    double eigenvalue = 0;
    for (int step = 0; step < 1000; ++step) {
      const Matrix<double> image = times(scatter, axis);
      eigenvalue = std::sqrt(inner(image, image)(0, 0));
      for (Index j = 0; j < axis.rows(); ++j) axis(j, 0) = image(j, 0) / eigenvalue;
    }
    add_to(scatter, -eigenvalue, product(axis.view(), axis.view().transposed()));
    EXPECT_NEAR(model.summary().variances.at(k), eigenvalue / kPoints, 1e-12);
    const Matrix<double> values = times(centred, axis);
    const Matrix<double> slopes = times(rows(partial({0, 1})), axis);
    const double sign = std::copysign(1, values(0, 0) * found(0, k));
    for (Index i = 0; i < kPoints; ++i) {
      EXPECT_NEAR(found(i, k), sign * values(i, 0), 1e-10);
      EXPECT_NEAR(found(i, 2 + k), sign * slopes(i, 0), 1e-10);
    }
  }
}

DRFF_RUN_ON_EVERY_TARGET(Tasks);

}  // namespace
}  // namespace drff::test
