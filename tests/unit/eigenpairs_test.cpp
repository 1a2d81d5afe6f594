#include "host/eigenpairs.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "drff/interrupt.hpp"
#include "support/dense.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

/// min(i, j), counting from 1, in the lower triangle of rows that are longer than the matrix.
Matrix<double> brownian_covariance(Index n, double scale) {
  Matrix<double> a(n, n + 3);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < a.cols(); ++j)
      a(i, j) = j <= i ? scale * static_cast<double>(j + 1) : NAN;
  }
  return a;
}

/// With t = (2k - 1) pi / (2n + 1), the k-th largest eigenvalue is 1 / (4 sin^2(t / 2)), and its
/// eigenvector is sin(j t).
void expect_brownian_eigenpairs(Index n, Index count, double scale, double most_flops) {
  SCOPED_TRACE(testing::Message() << count << " of " << n << ", " << scale << ", " << most_flops);
  Matrix<double> a = brownian_covariance(n, scale);
  const std::vector<double> values =
      host::largest_eigenpairs(a.view().block(0, 0, n, n), count, most_flops);
  ASSERT_EQ(std::ssize(values), count);
  const auto period = static_cast<double>(2 * n + 1);
  for (Index row = 0; row < count; ++row) {
    const double t = static_cast<double>(2 * (count - row) - 1) * std::numbers::pi / period;
    EXPECT_NEAR(values[row] / scale, 0.25 / std::pow(std::sin(t / 2), 2), 1e-14 * period * period);
    const double amplitude = std::copysign(2 / std::sqrt(period), a(row, 0));
    for (Index j = 0; j < n; ++j)
      EXPECT_NEAR(a(row, j), amplitude * std::sin(static_cast<double>(j + 1) * t), 1e-9);
  }
}

TEST(Eigenpairs, EqualAClosedFormWithPanelsOfAnyWidth) {
  for (const Index n : {1, 2, 32, 33, 75}) {
    for (const Index count : {Index{1}, (n + 1) / 2, n}) {
      for (const double most_flops : {1.0, 1e5, 1e6, 1e10})
        expect_brownian_eigenpairs(n, count, 1, most_flops);
    }
  }
}

TEST(Eigenpairs, SurviveScalesWhoseSquaresDoNot) {
  for (const double scale : {1e-200, 1e200}) expect_brownian_eigenpairs(40, 3, scale, 1e10);
}

TEST(Eigenpairs, AreOrthogonalWhereEigenvaluesRepeat) {
  constexpr Index kSide = 50;
  constexpr Index kCount = 10;
  const Matrix<double> two_axes = random_points(kSide, 2, 1);
  Matrix<double> a = product(two_axes.view(), two_axes.view().transposed());
  const std::vector<double> values = host::largest_eigenpairs(a.view(), kCount, 1e4);
  const MatrixView<double> vectors = a.view().slice_rows(0, kCount);
  const Matrix<double> overlaps = product(vectors, vectors.transposed());
  for (Index i = 0; i < kCount; ++i) {
    EXPECT_EQ(std::abs(values[i]) < 1e-12, i < kCount - 2);
    for (Index j = 0; j < kCount; ++j) EXPECT_NEAR(overlaps(i, j), i == j ? 1 : 0, 1e-13);
  }
}

TEST(Eigenpairs, PollBetweenCallsOfBoundedLength) {
  constexpr Index kSide = 60;
  constexpr double kMostFlops = 2e4;
  Matrix<double> a = brownian_covariance(kSide, 1);
  double polls = 0;
  const InterruptCheck check([&] { ++polls; });
  host::largest_eigenpairs(a.view().block(0, 0, kSide, kSide), kSide, kMostFlops);
  EXPECT_GE(polls * kMostFlops, (4.0 / 3 + 2) * kSide * kSide * kSide);
}

}  // namespace
}  // namespace drff::test
