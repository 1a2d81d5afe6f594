// The methods for large tables, and the choice among them.
#include <random>

#include "fitting/race.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/kernel_process.hpp"
#include "support/test_function.hpp"

namespace drff::test {
namespace {

/// Two ridges in many inputs, whose directions no kernel knows.
Complex ridges(std::span<const Complex> x) {
  return std::sin(2.0 * (x[0] + x[1] - x[2] + x[3])) + std::cos(3.0 * (x[4] - x[5] + x[0]));
}

Complex bumps(std::span<const Complex> x) {
  return std::sin(9.0 * x[0] * x[1]) * std::cos(7.0 * x[0]);
}

TEST(LargeFit, LearnsFrequenciesThatBeatRandomOnesAndRepeatFromTheirSeed) {
  const Runs runs(ridges, 1500, 6, 1);
  const Runs fresh(ridges, 500, 6, 2);
  const auto fit_by = [&](Method method, int threads) {
    return fit(Context::cpu({.threads = threads}), runs.with_gradients(),
               {.frequencies = 64, .method = method});
  };
  const Model learned = fit_by(Method::kLearned, 1);
  const Model random = fit_by(Method::kFeatures, 1);
  EXPECT_LT(fresh.error_of(learned), fresh.error_of(random) / 20);
  EXPECT_TRUE(identical(learned.frequencies(), fit_by(Method::kLearned, 2).frequencies()));
  for (const Model& model : {learned, random}) EXPECT_NEAR(fresh.share_held_by(model), 0.94, 0.06);
}

TEST(LargeFit, LearnsNoiseWithoutCountingItAsMissed) {
  Runs runs(bumps, 3000, 2, 1);
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal(0, 0.2);
  for (Index i = 0; i < runs.x.rows(); ++i) runs.y(i, 0) += normal(random);
  const Model model =
      fit(Context::cpu(), runs.values(), {.tuning_points = 1000, .budget_seconds = 4});
  const Runs fresh(bumps, 500, 2, 2);
  EXPECT_LT(fresh.error_of(model), 0.08) << model.summary().choice;
  EXPECT_NEAR(model.summary().series.at(0).noise.at(0), 0.2, 0.02);
  EXPECT_LT(model.standard_deviation(matrix_of({{0, 0}}), value(2))(0, 0), 0.08);
  EXPECT_GT(fresh.share_held_by(model), 0.75);
}

TEST(LargeFit, LearnsMoreFromMoreRowsThanItCanFactor) {
  const Runs runs(bumps, 20'000, 2, 1);
  const Runs fresh(bumps, 500, 2, 2);
  const Model model =
      fit(Context::cpu(), runs.with_gradients(), {.tuning_points = 200, .budget_seconds = 10});
  EXPECT_LT(fresh.error_of(model), 2e-5) << model.summary().choice;
  EXPECT_NEAR(fresh.share_held_by(model, Band::kWithNoise), 0.94, 0.055);
  EXPECT_TRUE(contains(model.summary().choice, "needs no improving"));
}

TEST(LargeFit, ConjugateGradientsReachTheFactoredExactModel) {
  const Scratch files;
  const Runs runs(bumps, 400, 2, 1);
  const Kernel kernel = matern(2.5, {.lengthscale = 0.3});
  std::vector<Observations> groups = runs.with_gradients();
  groups[0].noise = {1e-3};
  FitOptions options{.frequencies = 64,
                     .standardize = false,
                     .amplitude = 1,
                     .validation_share = 0,
                     .method = Method::kExact};
  const Model direct = fit(Context::cpu(), kernel, groups, options);
  options.solver = Solver::kCg;
  fit(Context::cpu(), kernel, groups, options).save(files.path("model"));
  const Model model = Model::load(Context::cpu(), files.path("model"));
  EXPECT_GT(model.summary().iterations, 1);
  const Matrix<double> x = random_points(5, 2, 9);
  EXPECT_LT(largest_difference(model.predict(x, gradient(2)), direct.predict(x, gradient(2))),
            1e-5);
  EXPECT_LT(largest_difference(model.sample(2, 3).predict(x, value(2)),
                               direct.sample(2, 3).predict(x, value(2))),
            1e-3);
  const Matrix<double> near = model.standard_deviation(x, value(2));
  const Matrix<double> all = direct.standard_deviation(x, value(2));
  for (Index i = 0; i < x.rows(); ++i) EXPECT_NEAR(near(i, 0) / all(i, 0), 1.005, 0.005 + 1e-9);

  options.max_iterations = 1;
  EXPECT_TRUE(refuses<NumericalError>("did not converge",
                                      [&] { fit(Context::cpu(), kernel, groups, options); }));
}

/// Methods whose fits only record their names, and have given scores.
class Races : public testing::Test {
 protected:
  detail::Fitter fitter(char name, const std::vector<double>& scores) {
    detail::Fitter made;
    double seconds = 1;
    for (const double score : scores) {
      made.sizes.push_back(
          {std::string(1, name), std::exchange(seconds, 4 * seconds), [this, name, score] {
             fitted += name;
             detail::ModelData model;
             model.summary.residual = score;
             return model;
           }});
    }
    return made;
  }

  FitSummary run(const std::vector<detail::Fitter>& fitters, double budget) {
    fitted.clear();
    return race(
               fitters, {}, [&](double) { return budget; },
               [](const FitSummary& summary) { return summary.residual; })
        .summary;
  }

  std::string fitted;
};

TEST_F(Races, GoToTheMethodWhoseErrorFallsFastestAndStayWithinTheBudget) {
  const std::vector fitters{fitter('a', {0.2, 0.19, 0.18, 0.17}),
                            fitter('b', {0.9, 0.3, 0.1, 0.03})};
  EXPECT_EQ(run(fitters, 100).residual, 0.03);
  EXPECT_EQ(fitted, "aabbbb");
  EXPECT_EQ(run(fitters, 30).choice,
            "b, whose held-out error is 0.1, against 0.19 for a; a larger budget may do better");
  EXPECT_EQ(run(fitters, 0.1).residual, 0.2);
}

TEST_F(Races, TryACloseAndCheapRivalBeforeADearLeader) {
  const detail::Fitter leader = fitter('b', {0.9, 0.15, 0.11, 0.09});
  EXPECT_EQ(run({fitter('a', {0.2, 0.19, 0.01}), leader}, 200).residual, 0.01);
  EXPECT_EQ(fitted, "aabbba");
  run({fitter('a', {0.5, 0.49, 0.01}), leader}, 200);
  EXPECT_EQ(fitted, "aabbbb");
}

TEST_F(Races, StopOnAnEasyTableAndAtTheNoise) {
  run({fitter('a', {1e-3, 1e-7, 1e-9}), fitter('b', {0.9, 0.3})}, 100);
  EXPECT_EQ(fitted, "aa");
  run({fitter('a', {0.1, 0.1, 0.1}), fitter('b', {0.1, 0.0999, 0.0998})}, 100);
  EXPECT_EQ(fitted, "aabb");
}

}  // namespace
}  // namespace drff::test
