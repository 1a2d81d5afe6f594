// With a tiny limit on a call, small matrices take every branch that large ones do.
#include "host/dense_routines.hpp"

#include <gtest/gtest.h>

#include "drff/interrupt.hpp"
#include "support/dense.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class SplitRoutines : public testing::TestWithParam<double> {
 protected:
  static constexpr Index kSide = 37;

  static Matrix<double> lower_part(Matrix<double> square) {
    for (Index i = 0; i < square.rows(); ++i) {
      for (Index j = i + 1; j < square.cols(); ++j) square(i, j) = 0;
    }
    return square;
  }

  static Matrix<double> some_factor() {
    Matrix<double> factor = lower_part(random_points(kSide, kSide, 1));
    for (Index i = 0; i < kSide; ++i) factor(i, i) = 5 + std::abs(factor(i, i));
    return factor;
  }

  static Matrix<double> squared(const Matrix<double>& a) {
    return product(a.view(), a.view().transposed());
  }

  const host::DenseRoutines routines{GetParam()};
};

TEST_P(SplitRoutines, MultiplyInEveryShape) {
  for (const auto& [rows, inner, cols] :
       {std::array<Index, 3>{41, 5, 7}, {6, 43, 7}, {5, 7, 39}, {33, 35, 1}, {1, 35, 33}}) {
    const Matrix<double> a = random_points(rows, inner, 1);
    const Matrix<double> b = random_points(cols, inner, 2);
    Matrix<double> c = product(a.view(), b.view().transposed());
    const Matrix<double> expected = Matrix<double>::copy_of(c.view());
    routines.gemm(3, a.view(), b.view().transposed(), -2, c.view());
    EXPECT_LT(largest_difference(c, expected), 1e-12);

    Matrix<double> square = squared(a);
    routines.syrk(3, a.view(), -2, square.view());
    EXPECT_LT(largest_difference(square, squared(a)), 1e-12);
  }
}

TEST_P(SplitRoutines, SolveInEveryLayout) {
  const Matrix<double> factor = some_factor();
  for (const Index sides : {1, 3, 80}) {
    for (const bool transposed : {false, true}) {
      const Matrix<double> solution = random_points(kSide, sides, 2);
      Matrix<double> by_rows =
          product(transposed ? factor.view().transposed() : factor.view(), solution.view());
      Matrix<double> by_columns = Matrix<double>::copy_of(by_rows.view().transposed());
      for (const MatrixView<double> b : {by_rows.view(), by_columns.view().transposed()}) {
        routines.solve_triangular(factor.view(), transposed, b);
        EXPECT_LT(largest_difference(Matrix<double>::copy_of(b), solution), 1e-12);
      }
    }
  }
}

TEST_P(SplitRoutines, FactorAndInvert) {
  Matrix<double> a = squared(some_factor());
  ASSERT_TRUE(routines.factor(a.view()));
  EXPECT_LT(largest_difference(lower_part(Matrix<double>::copy_of(a.view())), some_factor()),
            1e-12);

  ASSERT_TRUE(routines.invert(a.view()));
  for (Index i = 0; i < kSide; ++i) {
    for (Index j = 0; j < i; ++j) a(j, i) = a(i, j);
  }
  const Matrix<double> b = random_points(kSide, 2, 3);
  const Matrix<double> image = product(squared(some_factor()).view(), b.view());
  EXPECT_LT(largest_difference(product(a.view(), image.view()), b), 1e-12);
}

TEST_P(SplitRoutines, FindABadPivotAnywhere) {
  for (Index i = 0; i < kSide; ++i) {
    Matrix<double> a = squared(some_factor());
    a(i, i) = -1;
    EXPECT_FALSE(routines.factor(a.view())) << i;
    Matrix<double> singular = some_factor();
    singular(i, i) = 0;
    EXPECT_FALSE(routines.invert(singular.view())) << i;
  }
}

INSTANTIATE_TEST_SUITE_P(MostFlops, SplitRoutines, testing::Values(8.0, 300.0, 1e5));

TEST(InterruptChecks, RunBetweenTheCallsOfALongFactorisation) {
  constexpr Index kSide = 60;
  constexpr double kMostFlops = 1000;
  const Matrix<double> rows = random_points(kSide, 2 * kSide, 1);
  Matrix<double> a = product(rows.view(), rows.view().transposed());
  double polls = 0;
  const InterruptCheck check([&] { ++polls; });
  ASSERT_TRUE(host::DenseRoutines(kMostFlops).factor(a.view()));
  EXPECT_GE(polls * kMostFlops, kSide * kSide * kSide / 3.0);
}

}  // namespace
}  // namespace drff::test
