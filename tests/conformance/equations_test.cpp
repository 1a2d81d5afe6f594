// The streamed QR, and the equations that it solves.
#include "support/equations.hpp"

namespace drff::test {
namespace {

using Collocation = OnTarget;

TEST_P(Collocation, TheSolverQrGivesTheModelOfTheNormalEquations) {
  const Matrix<double> x = random_points(30, 2, 1);
  const Matrix<double> y = random_points(30, 6, 2);
  const auto fitted = [&](Solver solver) {
    FitOptions options{.frequencies = 9, .ridge = 0.1};
    options.solver = solver;
    return fit(context(), gaussian({.lengthscale = 1}), {{x, up_to_order(2, 1), y}}, options);
  };
  const Model by_qr = fitted(Solver::kQr);
  const Model direct = fitted(Solver::kDirect);
  EXPECT_EQ(by_qr.summary().solver, "qr");
  EXPECT_LT(largest_difference(by_qr.predict(x, value(2)), direct.predict(x, value(2))), 1e-10);
  EXPECT_LT(largest_difference(by_qr.standard_deviation(x, value(2)),
                               direct.standard_deviation(x, value(2))),
            1e-10);
}

TEST_P(Collocation, SolvesAnInitialValueProblem) {
  const Model u = solve_equations(context(), Oscillator().groups);
  EXPECT_LT(largest_error(u, interval(33, 0, 3), [](const double* x) { return std::sin(*x); }),
            1e-11);
  EXPECT_TRUE(u.summary().warnings.empty());
}

DRFF_RUN_ON_EVERY_TARGET(Collocation);

}  // namespace
}  // namespace drff::test
