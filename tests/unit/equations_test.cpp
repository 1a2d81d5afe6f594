// solve_equations against closed forms, and what it says when it cannot reach them.
#include "support/equations.hpp"

#include "solvers/streamed_qr.hpp"
#include "support/errors.hpp"
#include "support/noise.hpp"

namespace drff::test {
namespace {

// The monomials up to degree 9 have a condition number of 4e6 on [0, 1], so normal equations would
// keep three digits.
TEST(StreamedQr, TilesOfRowsKeepTheDigitsOfAnIllConditionedSystem) {
  constexpr Index kUnknowns = 10;
  const Context where = Context::cpu();
  detail::Algebra& algebra = where.backend()->algebra();
  const Matrix<double> x = interval(47, 0, 1);
  Matrix<double> a(x.rows(), kUnknowns);
  for (Index k = 0; k < a.size(); ++k) a.data()[k] = std::pow(x(k / kUnknowns, 0), k % kUnknowns);
  const Matrix<double> theta = random_points(kUnknowns, 2, 1);
  const detail::Array rows = algebra.copy_of(a);
  const detail::Array right = algebra.copy_of(product(a.view(), theta.view()));
  detail::StreamedQr qr(algebra, kUnknowns, 2);
  for (const auto& [first, count] : {std::pair<Index, Index>(0, 3), {3, 1}, {4, 43}})
    qr.add_rows(rows.slice_rows(first, count), right.slice_rows(first, count));
  EXPECT_LT(largest_difference(where.backend()->fetch(qr.solve()), theta), 1e-8);
  EXPECT_LT(qr.objectives()[1], 1e-26);
}

class SolveEquations : public testing::Test {
 protected:
  static std::string said(const Model& model, std::string_view code) {
    const auto& findings = model.summary().findings;
    const auto found = std::ranges::find(findings, code, &FitSummary::Finding::code);
    return found == findings.end() ? "" : found->message;
  }

  const Context context = Context::cpu();
};

TEST_F(SolveEquations, ReachesTwelveDigitsInAnyUnits) {
  for (const auto& [first, second] : {std::pair(1.0, 1.0), {1e-6, 3e4}}) {
    Poisson problem;
    const auto stretched = [=](Matrix<double> x) {
      for (Index k = 0; k < x.size(); ++k) x.data()[k] *= k % 2 == 0 ? first : second;
      return x;
    };
    const Matrix<double> inside = stretched(disc(400));
    const Matrix<double> rim = stretched(disc(80, true));
    const Operator op = -first * first * partial({2, 0}) - second * second * partial({0, 2});
    const Model u = solve_equations(context, {{inside, op, problem.groups[0].values},
                                              {rim, value(2), problem.groups[1].values}});
    EXPECT_LT(largest_difference(u.predict(stretched(disc(177)), value(2)),
                                 values_at(disc(177), Poisson::solution)),
              5e-12);
    EXPECT_TRUE(u.summary().warnings.empty());
    for (const auto& series : u.summary().series) EXPECT_LT(series.validation_relative[0], 1e-10);
  }
}

TEST_F(SolveEquations, NamesTheOneWrongCondition) {
  Poisson problem;
  problem.kept[3](17, 0) += 0.1;
  EXPECT_TRUE(contains(said(solve_equations(context, problem.groups), "large_residual"),
                       "row 17 (from 0) of group 1"));
}

TEST_F(SolveEquations, SaysThatAConditionIsMissing) {
  Oscillator problem;
  problem.groups.erase(problem.groups.begin() + 1);
  EXPECT_TRUE(
      contains(said(solve_equations(context, problem.groups), "undetermined"), "do not determine"));
}

TEST_F(SolveEquations, NamesAnEmptyGroup) {
  Oscillator problem;
  problem.add(Matrix<double>(0, 1), value(1), zero).groups.back().name = "inlet";
  EXPECT_TRUE(contains(said(solve_equations(context, problem.groups), "empty_group"), "3 (inlet)"));
}

TEST_F(SolveEquations, RefusesNoiseAndAnotherMethod) {
  Oscillator problem;
  EXPECT_TRUE(refuses(
      "use fit", [&] { solve_equations(context, problem.groups, 1, {.method = Method::kExact}); }));
  EXPECT_TRUE(refuses("not 2", [&] { solve_equations(context, problem.groups, 2); }));
  problem.groups[1].noise = {0.1};
  EXPECT_TRUE(refuses("has noise", [&] { solve_equations(context, problem.groups); }));
}

TEST_F(SolveEquations, ConvergesOnANonlinearProblemOrSaysThatItDidNot) {
  Riccati riccati;
  Index steps = 0;
  FitOptions options;
  options.progress = [&](const auto& now) {
    steps += std::string_view(now.stage) == "Gauss-Newton" ? 1 : 0;
  };
  const Model u = solve_equations(context, std::ref(riccati), 1, options);
  EXPECT_LT(largest_error(u, interval(33, 0, 1), [](const double* x) { return std::tan(*x); }),
            1e-10);
  EXPECT_GE(steps, 3);
  options.max_iterations = 1;
  EXPECT_TRUE(refuses<NumericalError>(
      "did not converge", [&] { solve_equations(context, std::ref(riccati), 1, options); }));
}

double harmonic(const double* x) {
  return std::exp(2 * x[0]) * std::sin(2 * x[1]);
}

TEST_F(SolveEquations, FitSolvesAHomogeneousEquation) {
  Equations problem;
  problem.add(disc(300), laplace_operator(2), zero).add(disc(60, true), value(2), harmonic);
  EXPECT_LT(largest_error(fit(context, problem.groups), disc(177), harmonic), 1e-9);
}

TEST_F(SolveEquations, AHomogeneousEquationImprovesOnNoisyMeasurements) {
  Equations problem;
  problem.add(disc(61), value(2), harmonic);
  const Matrix<double> noise = normal_points(61, 1, 1);
  for (Index i = 0; i < 61; ++i) problem.kept[1](i, 0) += 0.05 * noise(i, 0);
  const auto error = [](const Model& model) {
    const Matrix<double> x = disc(177);
    const Matrix<double> found = model.predict(x, value(2));
    double norm = 0;
    for (Index i = 0; i < x.rows(); ++i) norm = std::hypot(norm, found(i, 0) - harmonic(&x(i, 0)));
    return norm;
  };
  const double alone = error(fit(context, problem.groups));
  problem.add(disc(120), laplace_operator(2), zero);
  const Model both = fit(context, problem.groups);
  EXPECT_LT(error(both), alone / 1.5);
  EXPECT_NEAR(both.summary().series[0].noise[0], 0.05, 0.015);
}

}  // namespace
}  // namespace drff::test
