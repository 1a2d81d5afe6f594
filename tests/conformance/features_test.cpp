#include <array>
#include <cmath>

#include "support/errors.hpp"
#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

struct Shape {
  Index points;
  Index dim;
  Index frequencies;
  int order;
};

class Features : public OnTarget {
 protected:
  template <Real T>
  void check(const FeatureMap<T>& phi, const Matrix<double>& x, const OperatorSet& operators,
             Placement in = {}, Placement out = {}) {
    EXPECT_TRUE(
        matches(features(phi, x, operators, in, out), reference_features(phi, x, operators)))
        << "n = " << x.rows() << ", d = " << x.cols() << ", m = " << phi.frequency_count()
        << ", P = " << operators.size() << ", " << 8 * sizeof(T) << " bits";
  }

  /// In both precisions.
  void check_shape(Shape shape, MapKind kind, Placement in = {}, Placement out = {},
                   Index workspace_bytes = kDefaultWorkspaceBytes) {
    const MapOptions options{shape.dim, shape.frequencies, 5, kind};
    const Matrix<double> x = random_points(shape.points, shape.dim, 1);
    const OperatorSet operators = up_to_order(shape.dim, shape.order);
    check(FeatureMap<float>(context(workspace_bytes), matern(2.5), options), x, operators, in, out);
    check(FeatureMap<double>(context(workspace_bytes), gaussian(), options), x, operators, in, out);
  }

  /// With w a power of two the phases are exact, so all the error is that of sincos.
  template <Real T>
  void check_sincos(int most_exponent) {
    const Matrix<double> w = matrix_of({{1}, {-0x1p-7}, {0x1p9}, {0}});
    const FeatureMap<T> phi(context(), w);
    Matrix<double> x = random_points(8 * Index{most_exponent + 10}, 1, 2);
    for (Index i = 0; i < x.rows(); ++i) {
      const double anywhere = std::ldexp(x(i, 0), static_cast<int>(i / 8 - 10));
      const double near_a_root = std::round(anywhere) * M_PI_2;
      x(i, 0) = static_cast<T>(i % 4 == 0 ? near_a_root : anywhere);
    }
    Expected expected = reference_features(phi, x, value(1));
    std::fill_n(expected.tolerances.data(), expected.tolerances.size(),
                std::numeric_limits<T>::epsilon());  // 2 ulp of the amplitude, 1/2
    EXPECT_TRUE(matches(features(phi, x, value(1)), expected));
  }
};

TEST_P(Features, MatchValuesWorkedByHand) {
  // w = (2, 3) and x = (0.5, -0.25), so w.x = 0.25.
  const FeatureMap<double> phi(context(), matrix_of({{2, 3}}));
  const double c = 0.96891242171064478;
  const double s = 0.24740395925452293;
  const OperatorSet operators{value(2),        partial({1, 0}), partial({1, 1}),
                              partial({0, 3}), partial({4, 0}), laplace_operator(2)};
  const Matrix<double> expected = matrix_of({{c, s},
                                             {-2 * s, 2 * c},
                                             {-6 * c, -6 * s},
                                             {27 * s, -27 * c},
                                             {16 * c, 16 * s},
                                             {-13 * c, -13 * s}});
  EXPECT_LT(largest_difference(features(phi, matrix_of({{0.5, -0.25}}), operators), expected),
            1e-14);
}

TEST_P(Features, MatchTheFormulaAtOddSizes) {
  for (const Shape shape : {Shape{1, 1, 1, 0}, Shape{0, 3, 5, 1}, Shape{1, 4, 64, 2},
                            Shape{7, 1, 33, 5}, Shape{67, 3, 131, 1}, Shape{35, 8, 260, 1}}) {
    check_shape(shape, MapKind::kPair);
    check_shape(shape, MapKind::kPhase);
  }
}

TEST_P(Features, AgreeWithTheFormulaTo1eMinus12InF64) {
  const FeatureMap<double> phi(context(), gaussian({.lengthscale = {0.5, 1, 2}}), {3, 100});
  const Matrix<double> x = random_points(20, 3, 3, 10);
  const OperatorSet operators = up_to_order(3, 2);
  EXPECT_LT(
      largest_difference(features(phi, x, operators), reference_features(phi, x, operators).values),
      1e-12);
}

TEST_P(Features, HonourPaddedShiftedAndColumnMajorViews) {
  for (const Index frequencies : {20, 132}) {
    const Shape shape{9, 3, frequencies, 1};
    check_shape(shape, MapKind::kPair, {.padding = 2, .shift = 1}, {.padding = 3});
    check_shape(shape, MapKind::kPair, {.padding = 1, .column_major = true}, {.shift = 1});
    check_shape(shape, MapKind::kPhase, {.padding = 5}, {.padding = 4, .shift = 4});
  }
}

TEST_P(Features, CanBeLaidOutOperatorByOperator) {
  const FeatureMap<double> phi(context(), gaussian(), {2, 10});
  const Matrix<double> x = random_points(5, 2, 4);
  const Placed<double> out(arena(), 2 * x.rows(), 20);
  phi.features(Placed<double>(arena(), x).view(), gradient(2),
               FeatureView<double>(out.view().data, x.rows(), 2, 20, 20, x.rows() * 20));
  const Matrix<double> blocks = out.read();
  EXPECT_TRUE(identical(blocks.view().slice_rows(0, 5), features(phi, x, partial({1, 0}))));
  EXPECT_TRUE(identical(blocks.view().slice_rows(5, 5), features(phi, x, partial({0, 1}))));
}

// 48 and 49 lie on either side of the switch to cuBLAS phases.
TEST_P(Features, MatchTheFormulaAtLargeDimension) {
  check_shape({5, 48, 70, 1}, MapKind::kPair);
  check_shape({5, 49, 70, 1}, MapKind::kPhase, {.padding = 1});
  check_shape({37, 300, 300, 0}, MapKind::kPair, {}, {}, 200'000);
}

TEST_P(Features, MatchTheFormulaWithMoreOperatorsThanStayOnChip) {
  check_shape({34, 5, 40, 3}, MapKind::kPair);
}

TEST_P(Features, MatchTheFormulaInATinyWorkspace) {
  check_shape({11, 3, 50, 1}, MapKind::kPair, {.padding = 1}, {.padding = 1}, 1);
  check_shape({70, 3, 50, 1}, MapKind::kPhase, {}, {}, 100'000);
}

TEST_P(Features, TakeLinearCombinations) {
  const Operator laplace = laplace_operator(3);
  const OperatorSet operators{laplace, laplace * laplace, directional({0.5, -2, 1}),
                              laplace + 3 * partial({0, 1, 0}) - 4 * value(3), 0 * value(3)};
  const Matrix<double> x = random_points(6, 3, 5);
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    check(FeatureMap<float>(context(), gaussian(), {3, 77, 1, kind}), x, operators);
    check(FeatureMap<double>(context(), gaussian(), {3, 77, 1, kind}), x, operators);
  }
}

TEST_P(Features, AreTheDerivativesOfLowerOnesByFiniteDifferences) {
  constexpr double kStep = 0x1p-17;
  const Matrix<double> x = matrix_of({{0.25, -0.5},
                                      {0.25 + kStep, -0.5},
                                      {0.25 - kStep, -0.5},
                                      {0.25, -0.5 + kStep},
                                      {0.25, -0.5 - kStep}});
  const OperatorSet lower = up_to_order(2, 4);
  for (const MapKind kind : {MapKind::kPair, MapKind::kPhase}) {
    const FeatureMap<double> phi(context(), gaussian({.lengthscale = {1, 2}}), {2, 16, 2, kind});
    const Matrix<double> around = features(phi, x, lower);
    for (Index axis = 0; axis < 2; ++axis) {
      std::vector<Operator> higher;
      for (const Operator& op : lower) higher.push_back(op * gradient(2)[axis]);
      const Matrix<double> exact = features(phi, x, higher);
      const double* ahead = &around((1 + 2 * axis) * lower.size(), 0);
      const Index block = lower.size() * phi.columns();
      for (Index at = 0; at < block; ++at) {
        ASSERT_NEAR((ahead[at] - ahead[block + at]) / (2 * kStep), exact.data()[at], 1e-7);
      }
    }
  }
}

TEST_P(Features, HaveARightSincosAtAnyPhase) {
  check_sincos<float>(100);
  check_sincos<double>(300);
}

TEST_P(Features, OfOnePointDoNotDependOnAHugePhaseOfAnother) {
  const auto check_in = [&]<class T>(T) {
    const FeatureMap<T> phi(context(), random_points(7, 1, 1));
    Matrix<double> x = random_points(4, 1, 2, 5);
    const Matrix<double> ordinary = features(phi, x, value(1));
    x(3, 0) = 0x1p70;
    EXPECT_TRUE(identical(features(phi, x, value(1)).view().slice_rows(0, 3),
                          ordinary.view().slice_rows(0, 3)));
  };
  check_in(0.0F);
  check_in(0.0);
}

TEST_P(Features, TakeSuppliedFrequenciesAndOffsets) {
  const Matrix<double> w = random_points(19, 3, 6);
  std::vector<double> offsets(19, 0.5);
  offsets[3] = -40;
  const FeatureMap<float> phi(context(), Placed<double>(arena(), w, {.padding = 2}).view(),
                              {.map = MapKind::kPhase, .offsets = offsets});
  EXPECT_TRUE(identical(phi.frequencies(), w));
  EXPECT_EQ(phi.offsets()[3], -40);
  check(phi, random_points(4, 3, 7), up_to_order(3, 2));
}

TEST_P(Features, TakePointsOfTheOtherPrecision) {
  const Matrix<double> x = random_points(6, 3, 8);
  const FeatureMap<float> single(context(), gaussian(), {3, 9});
  const FeatureMap<double> twice(context(), gaussian(), {3, 9});
  EXPECT_TRUE(
      identical(features<float, double>(single, x, value(3)), features(single, x, value(3))));
  EXPECT_TRUE(identical(features<double, float>(twice, x, value(3)), features(twice, x, value(3))));
}

TEST_P(Features, AreTheSameBitsInAnyBatch) {
  const FeatureMap<float> phi(context(), matern(1.5), {4, 150});
  const Matrix<double> x = random_points(301, 4, 9);
  const Matrix<double> all = features(phi, x, gradient(4));
  for (const auto& [first, count] : {std::pair<Index, Index>{0, 1}, {7, 38}, {298, 3}}) {
    const Matrix<double> batch = Matrix<double>::copy_of(x.view().slice_rows(first, count));
    EXPECT_TRUE(identical(features(phi, batch, gradient(4), {}, {.shift = 1}),
                          all.view().slice_rows(4 * first, 4 * count)));
  }
}

// Two rows, far apart, stand for an array of more than 2^31 entries.
TEST_P(Features, AndGramMatricesReachPast32BitOffsets) {
  constexpr Index kStride = (Index{1} << 31) + 4;
  constexpr Index kFloat = sizeof(float);
  float* memory = nullptr;
  try {
    memory = static_cast<float*>(arena().allocate((kStride + 64) * kFloat));
  } catch (const OutOfMemory& error) {
    GTEST_SKIP() << error.what();
  }
  const std::array<float, 2> coordinates{0.5F, -0.75F};
  const MatrixView<float> x(memory, 2, 1, kStride);
  for (Index i = 0; i < 2; ++i) arena().write(&x(i, 0), &coordinates[i], kFloat);
  const auto read = [&](MatrixView<float> far) {
    Matrix<float> near(2, far.cols);
    for (Index i = 0; i < 2; ++i) arena().read(&near(i, 0), &far(i, 0), far.cols * kFloat);
    return Matrix<double>::copy_of(near);
  };

  const Matrix<double> points = matrix_of({{0.5}, {-0.75}});
  const FeatureMap<float> phi(context(), gaussian(), {1, 8, 0, MapKind::kPhase});
  const MatrixView<float> out(memory + 16, 2, 8, kStride);
  phi.features(x, value(1), out);
  EXPECT_TRUE(matches(read(out), reference_features(phi, points, value(1))));
  const MatrixView<float> square(memory + 32, 2, 2, kStride);
  phi.gram(x, value(1), square);
  EXPECT_TRUE(matches(read(square), reference_gram(phi, points, value(1), points, value(1))));
}

TEST_P(Features, RefuseNonFiniteHostPointsAndWriteNothing) {
  const FeatureMap<double> phi(context(), gaussian(), {2, 4});
  Matrix<double> x = random_points(3, 2, 10);
  x(2, 1) = std::nan("");
  const Placed<double> out(arena(), random_points(3, 8, 11));
  EXPECT_TRUE(refuses("x(2, 1) is nan", [&] { phi.features(x, value(2), out.view()); }));
  EXPECT_TRUE(identical(out.read(), random_points(3, 8, 11)));
}

DRFF_RUN_ON_EVERY_TARGET(Features);

}  // namespace
}  // namespace drff::test
