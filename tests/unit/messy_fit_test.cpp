// Each kind of messy table gets the accuracy of its clean twin, or a warning.
#include <cmath>
#include <numbers>
#include <set>

#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/noise.hpp"
#include "support/test_function.hpp"

namespace drff::test {
namespace {

class MessyFit : public testing::Test {
 protected:
  static Complex hill(std::span<const Complex> z) {
    return std::cos(2.5 * z[0] + z[1]) + z[0] * z[1];
  }

  static Runs noisy(Index count, double deviation) {
    Runs runs(hill, count, 2, 1);
    add_noise(runs.y, deviation, 2);
    return runs;
  }

  static std::set<Index> outlying_rows(const Model& model) {
    std::set<Index> rows;
    for (const FitSummary::Outlier& outlier : model.summary().outliers) rows.insert(outlier.row);
    return rows;
  }

  const Context context = Context::cpu({.threads = 1});
  const Runs truth{hill, 300, 2, 99};
  const std::vector<FitOptions> methods{{}, {.frequencies = 64}};
};

TEST_F(MessyFit, CopiesCountOnceAlsoIfTheyAreSlightlyMoved) {
  const Runs clean = noisy(120, 0.1);
  for (const FitOptions& options : methods) {
    for (const double shift : {0.0, 1e-8, 2e-4}) {
      Runs thrice = noisy(1, 0);
      thrice.x = repeated(clean.x, 3);
      thrice.y = repeated(clean.y, 3);
      add_noise(thrice.x, shift, 3);
      const Model model = fit(context, thrice.values(), options);
      EXPECT_LT(truth.error_of(model), 1.4 * truth.error_of(fit(context, clean.values(), options)))
          << shift;
      EXPECT_NEAR(model.summary().series[0].noise[0], 0.1, 0.03) << shift;
      EXPECT_GT(model.summary().series[0].validation_rmse[0], 0.06) << shift;
      EXPECT_EQ(warnings_of(model), "");
    }
  }
}

TEST_F(MessyFit, ReplicatesTellTheNoiseAndAreLeftOutTogether) {
  const Runs design(hill, 10, 2, 5);
  Runs runs = noisy(1, 0);
  runs.x = repeated(design.x, 12);
  runs.y = repeated(design.y, 12);
  add_noise(runs.y, 0.01, 6);
  const FitSummary summary = fit(context, runs.values()).summary();
  EXPECT_EQ(summary.copies, 0);
  EXPECT_NEAR(summary.series[0].noise[0], 0.01, 0.004);
  EXPECT_GT(summary.series[0].validation_rmse[0], 0.05);
}

TEST_F(MessyFit, CountsThatAgreeByChanceAreNoCopies) {
  const Matrix<double> x = repeated(random_points(8, 1, 1), 30);
  Matrix<double> y = normal_points(240, 1, 2);
  for (Index i = 0; i < 240; ++i) y(i, 0) = y(i, 0) > 2 * x(i, 0) ? 1 : 0;
  EXPECT_EQ(fit(context, {{x, value(1), y}}).summary().copies, 0);
}

TEST_F(MessyFit, AnOptimisersLastStepsSpoilNothing) {
  const Runs sparse(hill, 30, 2, 1);
  Runs history(hill, 110, 2, 1);
  for (Index i = 30; i < 110; ++i) {
    for (const Index c : {0, 1}) history.x(i, c) = 0.4 + history.x(i, c) * std::pow(0.75, i - 30);
    history.y(i, 0) = hill(std::vector<Complex>{history.x(i, 0), history.x(i, 1)}).real();
  }
  EXPECT_LT(truth.error_of(fit(context, history.values())),
            1.5 * truth.error_of(fit(context, sparse.values())));
}

TEST_F(MessyFit, AChainIsValidatedInBlocksAndAShortOneIsNamed) {
  const Matrix<double> x = normal_points(300, 6, 1, 0.99);
  const Matrix<double> y = normal_points(300, 1, 2, 0.99);
  const Model model = fit(context, {{x, value(6), y}});
  // That is the size of one step of y, which its two neighbours would predict to half of it.
  EXPECT_GT(model.summary().series[0].validation_rmse[0], 0.14);
  EXPECT_TRUE(contains(warnings_of(model), "follow one path"));
}

TEST_F(MessyFit, FarClustersStrayPointsAndRoundingLeaveTheRightLengthscale) {
  for (const FitOptions& options : methods) {
    const double clean = truth.error_of(fit(context, noisy(120, 0.05).values(), options));
    Runs stray = noisy(120, 0.05);
    stray.x(7, 1) = -9999;
    EXPECT_LT(truth.error_of(fit(context, stray.values(), options)), 1.5 * clean);
    Runs apart = noisy(240, 0.05);
    for (Index i = 0; i < 240; i += 2) apart.x(i, 0) += 3000;
    EXPECT_LT(truth.error_of(fit(context, apart.values(), options)), 2 * clean);

    Runs wide(hill, 120, 3, 1);
    Runs new_points(hill, 100, 3, 9);
    for (Index i = 0; i < 120; ++i) wide.x(i, 2) = i % 3 == 0 ? 1.1 * 1.1 : 1.21;
    for (Index i = 0; i < 100; ++i) new_points.x(i, 2) = 1.21F;
    EXPECT_LT(new_points.error_of(fit(context, wide.values(), options)), 1e-2);
  }
}

TEST_F(MessyFit, FindsManyPeriodsAlongOneInput) {
  const auto ripple = [](auto z) {
    return std::sin(30 * std::numbers::pi * z[0]) + 2.0 * z[1] * z[1];
  };
  Runs runs(ripple, 600, 2, 1);
  add_noise(runs.y, 0.05, 2);
  EXPECT_LT(Runs(ripple, 200, 2, 9).error_of(fit(context, runs.values())), 0.1);
}

TEST_F(MessyFit, LearnsASurfaceFromNormalsAlone) {
  Runs circle([](auto z) { return (z[0] * z[0] + z[1] * z[1] - 1.0) / 2.0; }, 30, 2, 1);
  for (Index i = 0; i < 30; ++i) {
    const double angle = std::numbers::pi * circle.x(i, 0);
    circle.y(i, 0) = 0;
    circle.y(i, 1) = circle.x(i, 0) = std::cos(angle);
    circle.y(i, 2) = circle.x(i, 1) = std::sin(angle);
  }
  for (const FitOptions& options : methods) {
    const Model model = fit(context, circle.with_gradients(), options);
    EXPECT_LT(largest_difference(model.predict(matrix_of({{0.6, 0.8}}), up_to_order(2, 1)),
                                 matrix_of({{0, 0.6, 0.8}})),
              0.01);
    EXPECT_EQ(warnings_of(model), "");
  }
}

TEST_F(MessyFit, TheNormalsOfARoughSurfaceAreNotAccused) {
  Runs star([](auto z) { return z[0]; }, 150, 2, 1);
  for (Index i = 0; i < 150; ++i) {
    const double angle = std::numbers::pi * star.x(i, 0);
    const double radius = 1 + 0.3 * std::abs(std::sin(5 * angle));
    const double turn =
        std::atan2(1.5 * std::cos(5 * angle) * std::copysign(1, std::sin(5 * angle)), radius);
    star.x(i, 0) = radius * std::cos(angle);
    star.x(i, 1) = radius * std::sin(angle);
    star.y(i, 0) = 2;
    star.y(i, 1) = std::cos(angle - turn);
    star.y(i, 2) = std::sin(angle - turn);
  }
  const Model model = fit(context, star.with_gradients());
  EXPECT_FALSE(contains(warnings_of(model), "the slopes in"));
  const Matrix<double> slopes = model.predict(star.x, gradient(2));
  double agreement = 0;
  for (Index i = 0; i < 150; ++i)
    agreement += (slopes(i, 0) * star.y(i, 1) + slopes(i, 1) * star.y(i, 2)) / 150;
  EXPECT_GT(agreement, 0.7);
}

TEST_F(MessyFit, SaysWhenItIsUselessAndWhatToTry) {
  const Matrix<double> noise = normal_points(150, 1, 2);
  EXPECT_TRUE(contains(warnings_of(fit(context, {{random_points(150, 2, 1), value(2), noise}})),
                       "does not beat a constant"));
  Runs decades([](auto z) { return z[0]; }, 80, 1, 1);
  for (Index i = 0; i < 80; ++i) decades.x(i, 0) = std::pow(10, 4 * decades.x(i, 0));
  EXPECT_TRUE(contains(warnings_of(fit(context, decades.values(), {.structure = Structure::kNone})),
                       "try its logarithm"));
  EXPECT_EQ(fit(context, decades.values()).summary().structure,
            "a function of the logarithm of x0");
  const Runs ripple([](auto z) { return std::sin(12.0 * z[0] * z[0]) * std::cos(9.0 * z[1]); }, 700,
                    2, 1);
  EXPECT_TRUE(contains(warnings_of(fit(context, ripple.values(), {.frequencies = 16})),
                       "use more frequencies"));
}

TEST_F(MessyFit, ListsGrossOutliersAndLosesNoAccuracyToThem) {
  for (const double deviation : {0.0, 0.05}) {
    Runs runs = noisy(90, deviation);
    const double clean = truth.error_of(fit(context, runs.with_gradients()));
    runs.y(4, 0) = -9.99e33;
    runs.y(31, 0) += 4;
    runs.y(58, 2) = 15;
    const Model model = fit(context, runs.with_gradients());
    EXPECT_EQ(outlying_rows(model), (std::set<Index>{4, 31, 58}));
    EXPECT_TRUE(contains(warnings_of(model), "rows 4, 31, 58 (from 0)"));
    EXPECT_LT(truth.error_of(model), 2 * clean + 1e-5);
    const Model kept = fit(context, runs.with_gradients(), {.keep_outliers = true});
    EXPECT_EQ(kept.summary().series[0].count, 90);
    EXPECT_TRUE(kept.summary().outliers.empty());
  }
}

TEST_F(MessyFit, FindsOutliersBeyondThePilotsSample) {
  Runs runs = noisy(6000, 0.02);
  std::set<Index> wrong;
  for (Index i = 11; i < 6000; i += 173) runs.y(*wrong.insert(i).first, 0) += i % 2 == 0 ? 1 : -3;
  const Model model = fit(context, runs.values(), {.frequencies = 64});
  EXPECT_EQ(outlying_rows(model), wrong);
  EXPECT_LT(truth.error_of(model), 0.004);
}

TEST_F(MessyFit, NamesAColumnOfSlopesThatDisagrees) {
  for (const auto& [factor, words] : {std::pair{-1.0, "df/dx1 are -1 times"},
                                      {1e-3, "df/dx1 are 0.001 times"},
                                      {1.2, "df/dx1 are 1.2 times"},
                                      {0.0, "zeros in df/dx1"}}) {
    Runs runs = noisy(50, 0);
    for (Index i = 0; i < 50; ++i) runs.y(i, 2) *= factor;
    const Model model = fit(context, runs.with_gradients());
    EXPECT_TRUE(contains(warnings_of(model), words));
    EXPECT_LT(truth.error_of(model), 1e-3) << factor;
  }
  Runs half = noisy(50, 0);
  for (Index i = 0; i < 50; i += 2) half.y(i, 1) = half.y(i, 2) = 0;
  EXPECT_TRUE(contains(warnings_of(fit(context, half.with_gradients())), "(50% of the rows)"));
}

TEST_F(MessyFit, SoundFunctionsWithKinksPeaksAndUnusedInputsGetNoWarning) {
  const std::vector<TestFunction> functions{
      hill,
      [](auto z) { return std::sin(4.0 * z[0]); },
      [](auto z) { return z[0].real() > 0.2 ? z[0] - 0.2 + z[1] * z[1] : z[1] * z[1]; },
      [](auto z) { return std::exp(-12.0 * (z[0] * z[0] + z[1] * z[1])); },
      [](auto z) { return std::tanh(12.0 * (z[0] - z[1] * z[1])); },
      [](auto z) { return std::exp(3.0 * (z[0] + z[1])); }};
  for (std::size_t k = 0; k < functions.size(); ++k) {
    for (const double deviation : {0.0, 0.02}) {
      Runs runs(functions[k], 80, 2, k);
      add_noise(runs.y, deviation, 7);
      for (const auto& groups : {runs.values(), runs.with_gradients()}) {
        // The exponentials among them are advised to take their logarithm.
        for (const FitSummary::Finding& finding :
             std::vector(fit(context, groups).summary().findings))
          EXPECT_TRUE(finding.code == "log_output" && (k == 3 || k == 5))
              << k << ' ' << finding.message;
      }
    }
  }
}

TEST_F(MessyFit, ASampleThatIsTooSparseAccusesNoColumn) {
  const auto valley = [](auto z) {
    Complex sum = 0;
    for (std::size_t c = 1; c < z.size(); ++c)
      sum += 100.0 * std::pow(2.0 * z[c] - 4.0 * z[c - 1] * z[c - 1], 2);
    return sum;
  };
  for (const std::uint64_t seed : {1, 2}) {
    const Runs runs(valley, 60, 9, seed);
    EXPECT_EQ(warnings_of(fit(context, runs.with_gradients())), "");
  }
}

TEST_F(MessyFit, OutputsShareAFitOnlyWhereThatCostsNoAccuracy) {
  const Matrix<double> x = random_points(90, 2, 1);
  const Matrix<double> noise = normal_points(90, 1, 2);
  const auto outputs_at = [](double a, double b) {
    return std::array{std::sin(9 * a), a + b, std::cos(9 * a), std::sin(9 * b)};
  };
  Matrix<double> y(90, 4);
  for (Index i = 0; i < 90; ++i) {
    std::ranges::copy(outputs_at(x(i, 0), x(i, 1)), &y(i, 0));
    y(i, 1) += 0.3 * noise(i, 0);
  }
  const Model model = fit(context, {{x, value(2), y}});
  const Matrix<double> at = matrix_of({{0.3, -0.4}});
  const Matrix<double> mean = model.predict(at, value(2));
  const Matrix<double> draws = model.sample(2).predict(at, value(2));
  for (Index r = 0; r < 4; ++r) {
    EXPECT_NEAR(mean(0, r), outputs_at(0.3, -0.4)[r], r == 1 ? 0.15 : 1e-4);
    EXPECT_NEAR(draws(0, 2 * r + 1), mean(0, r), r == 1 ? 0.5 : 0.01);
  }
  EXPECT_NEAR(model.summary().series[0].noise[1], 0.3, 0.06);
  const Dense alike(y.data(), 90, 2, 4, 2);
  EXPECT_TRUE(fit(context, {{x, value(2), alike}}).summary().parts.empty());
}

TEST_F(MessyFit, RefusesNoiseThatIsMissingOrNegativeOrGivenTwice) {
  const Runs runs = noisy(3, 0);
  std::vector<Observations> groups = runs.values();
  const auto attempt = [&] { fit(context, groups); };
  for (const double bad : {-1.0, std::nan("")}) {
    const Matrix<double> noise = matrix_of({{1}, {bad}, {1}});
    groups[0].row_noise = noise;
    EXPECT_TRUE(refuses("the noise of row 1 (from 0)", attempt));
  }
  groups[0].row_noise = runs.x;
  EXPECT_TRUE(refuses("the noise of the rows", attempt));
  groups[0].noise = {1};
  EXPECT_TRUE(refuses("not both", attempt));
}

}  // namespace
}  // namespace drff::test
