// The exact likelihood against its dense formula, its gradient against differences, and
// leave-one-out errors against fits that do leave a point out.
#include "tuning/exact_likelihood.hpp"

#include <cmath>

#include "kernels/kernel_spec.hpp"
#include "support/kernel_process.hpp"
#include "validation/leave_one_out.hpp"

namespace drff::test {
namespace {

using detail::ExactEvaluation;
using detail::Hyperparameters;
using detail::Vector;

/// Groups as the likelihood takes them, with amplitude 1 and their own noise.
struct ExactSetting {
  ExactSetting(const Kernel& kernel, const std::vector<Observations>& groups)
      : observed({context, groups, options}, options),
        sites(observed.gather()),
        problem(context, sites, detail::TrendBasis::of(Trend::kQuadratic, data.spread),
                data.series),
        given{kernel,
              Vector(data.series.size()),
              {},
              Vector(observed.reader.outputs, std::pow(data.scale, -2))} {
    for (const detail::Series& series : data.series)
      given.absolute.push_back(std::pow(series.noise.value_or(0), 2));
  }

  [[nodiscard]] ExactEvaluation at(const Hyperparameters& trial) const {
    return ExactEvaluation::at(problem, trial, 1e-15).value();  // NOLINT(*-optional-access)
  }

  const Context context = Context::cpu({.workspace_bytes = 20'000});
  detail::Algebra& algebra = context.backend()->algebra();
  const FitOptions options{.standardize = false};
  const detail::Observed observed;
  const detail::Statistics& data = observed.data;
  const detail::Sites sites;
  const detail::ExactProblem problem;
  Hyperparameters given;
};

void check_exact_likelihood(const Kernel& family, const std::vector<Observations>& groups,
                            double tolerance) {
  const Index dim = groups[0].operators.dim();
  const auto kernel_at = [&](Index c, double step) {
    Vector lengthscales{1.5, 2, 3};
    lengthscales.resize(dim);
    lengthscales[c] *= std::exp(step);
    return detail::with_lengthscales(family, lengthscales).value_or(family);
  };
  ExactSetting setting(kernel_at(0, 0), groups);
  double expected = KernelProcess(kernel_at(0, 0), groups).negative_log_likelihood();
  Index rows = setting.data.observations;
  if (setting.problem.conditions) {
    expected -= KernelProcess(kernel_at(0, 0), {groups[0]}).negative_log_likelihood();
    rows -= groups[0].values.rows;
  }
  EXPECT_NEAR(setting.at(setting.given).value +
                  2 * static_cast<double>(rows) * std::log(setting.data.scale),
              expected, 1e-8);

  // One series' noise now follows its prior, and so the lengthscales.
  setting.given.relative[1] = std::exchange(setting.given.absolute[1], 0);
  for (const bool knows_variance : {true, false}) {
    if (!knows_variance) setting.given.variances.clear();
    const detail::Loss loss =
        setting.at(setting.given).differentiate(dim, kernel_at).value_or(detail::Loss());
    const auto expect_slope = [&](double slope, const auto& move) {
      constexpr double kStep = 1e-5;
      Hyperparameters ahead = setting.given;
      Hyperparameters behind = setting.given;
      move(ahead, kStep);
      move(behind, -kStep);
      const double difference = (setting.at(ahead).value - setting.at(behind).value) / (2 * kStep);
      EXPECT_NEAR(slope, difference, tolerance * (1 + std::abs(difference)));
    };
    for (Index c = 0; c < dim; ++c) {
      expect_slope(loss.by_lengthscale[c],
                   [&](auto& trial, double step) { trial.kernel = kernel_at(c, step); });
    }
    for (std::size_t s = 0; s < loss.by_precision.size(); ++s) {
      expect_slope(loss.by_precision[s], [&](auto& trial, double step) {
        trial.absolute[s] /= std::exp(step);
        trial.relative[s] /= std::exp(step);
      });
    }
    expect_slope(loss.by_variance, [&](auto& trial, double step) {
      for (double& variance : trial.variances) variance *= std::exp(step);
    });
  }
}

TEST(ExactLikelihood, IsRightWithTheFusedKernels) {
  const FirstOrderGroups data(12, 2);
  for (const Kernel& family : {gaussian(), rational_quadratic(2), matern(1.5)})
    check_exact_likelihood(family, data.groups, 1e-6);
}

// These take central differences of the Gram matrix, at a step of 1%.
TEST(ExactLikelihood, IsRightWithAnyOperators) {
  check_exact_likelihood(gaussian(), MixedGroups(6, 2).groups, 3e-3);
}

TEST(ExactLikelihood, IsThatOfTheOtherRowsGivenAHomogeneousEquation) {
  const Matrix<double> inside = random_points(7, 2, 1);
  const Matrix<double> x = random_points(9, 2, 2);
  const Matrix<double> y = random_points(9, 2, 3);
  Matrix<double> zeros(7, 2);
  std::fill_n(zeros.data(), zeros.size(), 0);
  check_exact_likelihood(
      gaussian(), {{inside, laplace_operator(2) + value(2), zeros, {0.1}}, {x, value(2), y, {0.3}}},
      3e-3);
}

TEST(ExactLikelihood, LeavesOutAWholeSite) {
  const Kernel kernel = matern(2.5, {.lengthscale = 1});
  const OperatorSet operators = up_to_order(2, 1);
  const Matrix<double> x = random_points(140, 2, 1);
  const Matrix<double> y = random_points(140, 3, 2);
  const std::vector<Observations> groups{{x, operators, y, {0.3}}};
  const ExactSetting setting(kernel, groups);
  const ExactEvaluation fitted = setting.at(setting.given);
  const detail::Array alpha = setting.algebra.copy_of(fitted.solution.residuals);
  setting.algebra.solve_triangular(fitted.factor, true, alpha);
  std::vector<std::vector<Index>> folds(140);
  for (Index row = 0; row < 420; ++row) folds[row / 3].push_back(row);
  const detail::LeftOut left_out =
      leave_one_out(setting.problem, fitted, download(setting.algebra, alpha), folds, {});
  for (const Index site : {0, 139}) {
    const Matrix<double> at = Matrix<double>::copy_of(x.view().slice_rows(site, 1));
    const Index other = site == 0 ? 1 : 0;
    const KernelProcess without(
        kernel,
        {{x.view().slice_rows(other, 139), operators, y.view().slice_rows(other, 139), {0.3}}});
    const Matrix<double> mean = without.mean(at, operators);
    const Matrix<double> covariance = without.covariance(at, operators);
    for (Index a = 0; a < 3; ++a) {
      EXPECT_NEAR(setting.data.scale * left_out.errors[3 * site + a], y(site, a) - mean(0, a),
                  1e-9);
      EXPECT_NEAR(left_out.variances[3 * site + a], covariance(a, a) + 0.3 * 0.3, 1e-9);
    }
  }
}

}  // namespace
}  // namespace drff::test
