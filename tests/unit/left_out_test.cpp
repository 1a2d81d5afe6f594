#include <gtest/gtest.h>

#include <cmath>

#include "drff/drff.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

/// 100 + 3 x_0 + sin(2 x_1) with a little noise, and its negative.
Matrix<double> two_outputs_at(const Matrix<double>& x) {
  Matrix<double> y = random_points(x.rows(), 2, 2);
  for (Index i = 0; i < x.rows(); ++i) {
    const double exact = 100 + 3 * x(i, 0) + std::sin(2 * x(i, 1));
    y(i, 0) = exact + y(i, 0) / 10;
    y(i, 1) = -exact + y(i, 1) / 10;
  }
  return y;
}

TEST(LeftOutPredictions, AreOfRealObservationsAndTheirBandHolds) {
  const Matrix<double> x = random_points(400, 2, 1);
  const Matrix<double> y = two_outputs_at(x);
  for (const Index frequencies : {0, 32}) {
    const Model model = fit(Context::cpu(), gaussian(), {{x, value(2), y}},
                            {.frequencies = frequencies, .trend = Trend::kLinear});
    const auto& found = model.summary().left_out;
    ASSERT_GE(found.size(), 40);
    double held = 0;
    for (const FitSummary::Prediction& one : found) {
      double nearest = HUGE_VAL;
      for (Index i = 0; i < y.rows(); ++i)
        nearest = std::min(nearest, std::abs(y(i, one.output) - one.observed));
      EXPECT_LT(nearest, 1e-12);
      EXPECT_LT(one.deviation, 1);
      held += std::abs(one.observed - one.predicted) <= 1.96 * one.deviation ? 1 : 0;
    }
    EXPECT_GT(held / static_cast<double>(found.size()), 0.9);
  }
}

TEST(LeftOutPredictions, APlotEscapesNamesAndNeedsPredictions) {
  FitSummary summary;
  EXPECT_THROW(validation_plot(summary), InvalidArgument);
  summary.series.emplace_back().name = "a<b";
  summary.left_out = {{0, 0, 5, 5, 0}, {0, 0, 5, 6, 0.1}};
  const std::string svg = validation_plot(summary);
  EXPECT_NE(svg.find(">a&#60;b<"), std::string::npos);
  EXPECT_NE(svg.find("holds 1 of 2"), std::string::npos);
}

}  // namespace
}  // namespace drff::test
