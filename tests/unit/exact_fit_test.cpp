// What a fit with no options chooses, and how well that predicts.
#include <random>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/kernel_process.hpp"
#include "support/test_function.hpp"

namespace drff::test {
namespace {

Complex ripple(std::span<const Complex> x) {
  return std::sin(3.0 * x[0]) * std::exp(x[1]);
}

TEST(ExactTuning, LearnsASmoothFunctionWithABandThatHolds) {
  const Model model = fit(Context::cpu(), Runs(ripple, 40, 3, 1).with_gradients());
  const Runs fresh(ripple, 500, 3, 2);
  EXPECT_LT(fresh.error_of(model), 2e-4);
  EXPECT_GT(fresh.share_held_by(model), 0.85);
  EXPECT_EQ(model.summary().validation_points, 40);
  EXPECT_NEAR(
      std::log10(model.summary().series.at(0).validation_rmse.at(0) / fresh.error_of(model)), 0, 1);
  EXPECT_GT(model.summary().lengthscales.at(2), 100) << "the function ignores this input";
}

TEST(ExactTuning, LearnsARoughKernelForAKink) {
  const TestFunction kinked = [](auto x) {
    const Complex u = x[0] + 0.5 * x[1];
    return std::cos(2.0 * x[1]) + (u.real() > 0 ? u * u : -u * u);
  };
  const Runs runs(kinked, 80, 2, 1);
  const Runs fresh(kinked, 500, 2, 2);
  const Model model = fit(Context::cpu(), runs.with_gradients());
  EXPECT_TRUE(contains(model.summary().kernel, "matern"));
  EXPECT_LT(fresh.error_of(model),
            fresh.error_of(fit(Context::cpu(), gaussian(), runs.with_gradients())));
  EXPECT_GT(fresh.share_held_by(model), 0.85);
}

// A quadratic trend alone has an error of 0.1 here, and leaves little to guide the lengthscales.
TEST(ExactTuning, ATrendDoesNotHideWhichOfManyInputsMatter) {
  const TestFunction sparse = [](auto x) {
    return 2.0 * x[0] * x[1] + (x[2].real() > 0 ? x[2] : -x[2]) + std::sin(x[3]);
  };
  const Runs fresh(sparse, 500, 12, 9);
  for (const std::uint64_t seed : {1, 2}) {
    const Runs runs(sparse, 300, 12, seed);
    const Model model = fit(Context::cpu(), runs.values());
    EXPECT_LT(fresh.error_of(model), 0.02) << seed;
    EXPECT_GT(fresh.share_held_by(model), 0.85) << seed;
  }
}

TEST(ExactTuning, LearnsANearlyQuadraticFunctionOfManyInputsFromFewPoints) {
  const TestFunction valley = [](auto x) {
    Complex sum = 0.1 * std::sin(x[0] + x[1]);
    for (std::size_t c = 0; c < x.size(); ++c)
      sum += (1.0 + 0.1 * static_cast<double>(c)) * x[c] * x[c];
    return sum;
  };
  const Model model = fit(Context::cpu(), Runs(valley, 16, 20, 1).with_gradients());
  EXPECT_LT(Runs(valley, 200, 20, 2).error_of(model), 1e-3);
}

// Within 4 standard errors, and the tenth at which the search stops.
TEST(ExactTuning, LearnsEachNoiseLevel) {
  Runs runs(ripple, 150, 2, 1);
  const std::array noise{0.01, 0.3, 0.05};
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  for (Index at = 0; at < runs.y.size(); ++at) runs.y.data()[at] += noise[at % 3] * normal(random);
  const Model model = fit(Context::cpu(), runs.with_gradients());
  for (std::size_t s = 0; s < noise.size(); ++s)
    EXPECT_NEAR(model.summary().series[s].noise.at(0) / noise[s], 1, 4 / std::sqrt(2 * 150) + 0.1);
  EXPECT_GT(Runs(ripple, 500, 2, 2).share_held_by(model), 0.85);
}

TEST(ExactTuning, DoesNotDependOnUnits) {
  const Runs runs(ripple, 12, 2, 1);
  Runs other(ripple, 12, 2, 1);
  const std::array unit{0x1p-20, 0x1p14};
  for (Index i = 0; i < 12; ++i) {
    other.y(i, 0) = 0x1p-30 * other.y(i, 0) + 0x1p-25;
    for (const Index c : {0, 1}) {
      other.x(i, c) = (other.x(i, c) + 64) * unit[c];
      other.y(i, 1 + c) *= 0x1p-30 / unit[c];
    }
  }
  const Model model = fit(Context::cpu(), runs.with_gradients());
  const double plain = model.predict(matrix_of({{0.5, 0}}), value(2))(0, 0);
  const double runs_error = Runs(ripple, 100, 2, 2).error_of(model);
  const Model scaled = fit(Context::cpu(), other.with_gradients());
  EXPECT_NEAR(0x1p30 * scaled.predict(matrix_of({{64.5 * unit[0], 64 * unit[1]}}), value(2))(0, 0),
              plain + 32, 0.01 * runs_error);
}

TEST(ExactTuning, TakesPointsThatNearlyOrWhollyCoincide) {
  const Runs runs(ripple, 30, 2, 1);
  Runs twins(ripple, 4, 2, 1);
  twins.x(0, 0) += 1e-13;
  const Model model = fit(Context::cpu(), {runs.with_gradients()[0], twins.with_gradients()[0]});
  const Runs fresh(ripple, 200, 2, 2);
  EXPECT_LT(fresh.error_of(model), 2 * fresh.error_of(fit(Context::cpu(), runs.with_gradients())));
}

TEST(ExactTuning, TakesDegenerateData) {
  const auto fit_line = [](const Matrix<double>& x, const Matrix<double>& y) {
    return fit(Context::cpu(), {{x, up_to_order(1, 1), y}});
  };
  const Model one = fit_line(matrix_of({{2}}), matrix_of({{5, -1}}));
  EXPECT_LT(
      largest_difference(one.predict(matrix_of({{2}}), up_to_order(1, 1)), matrix_of({{5, -1}})),
      1e-6);
  const Model constant = fit_line(matrix_of({{0}, {1}, {1}}), matrix_of({{3, 0}, {3, 0}, {3, 0}}));
  EXPECT_EQ(constant.predict(matrix_of({{7}}), value(1))(0, 0), 3);
  EXPECT_EQ(constant.standard_deviation(matrix_of({{7}}), value(1))(0, 0), 0);
  EXPECT_TRUE(contains(constant.summary().warnings.at(0), "constant"));
}

TEST(MethodChoice, AnyOptionOfFeaturesGetsThem) {
  const Runs runs(ripple, 5, 2, 1);
  const auto method_of = [&](FitOptions options) {
    options.tuning_frequencies = 8;
    options.posterior = false;
    return fit(Context::cpu(), gaussian({.lengthscale = 1}), runs.values(), options)
        .summary()
        .method;
  };
  EXPECT_EQ(method_of({}), "exact");
  EXPECT_EQ(method_of({.frequencies = 8, .ridge = 1, .method = Method::kExact}), "exact");
  for (const FitOptions& options :
       {FitOptions{.frequencies = 8}, FitOptions{.sampler = Sampler::kIid}, FitOptions{.ridge = 1},
        FitOptions{.solver = Solver::kDirect}})
    EXPECT_EQ(method_of(options), "features");
}

TEST(MethodChoice, CountsOnlyThePointsThatAreObserved) {
  Runs runs(ripple, 4000, 2, 1);
  for (Index i = 15; i < runs.x.rows(); ++i) runs.y(i, 0) = std::nan("");
  EXPECT_EQ(fit(Context::cpu(), runs.values()).summary().validation_points, 15);
}

TEST(MethodChoice, RefusesAnExactFitThatCannotBeMade) {
  const Runs runs(ripple, 2000, 2, 1);
  const FitOptions tight{.method = Method::kExact, .memory_bytes = 64 << 20};
  for (const char* part : {"6000 observations needs", "use the method features"})
    EXPECT_TRUE(
        refuses<OutOfMemory>(part, [&] { fit(Context::cpu(), runs.with_gradients(), tight); }));
  const FeatureMap<double> phi(Context::cpu(), gaussian(), {2, 4});
  EXPECT_TRUE(
      refuses("needs a kernel", [&] { fit(phi, runs.values(), {.method = Method::kExact}); }));
}

TEST(ExactModel, HasTheFrequenciesThatItsOptionsDraw) {
  const Kernel kernel = matern(2.5, {.lengthscale = 2});
  const Model model = fit(Context::cpu(), kernel, Runs(ripple, 5, 2, 1).values(), {.seed = 4});
  const FeatureMap<double> phi(Context::cpu(), kernel,
                               {2, 1024, 4, MapKind::kPair, Sampler::kBest});
  EXPECT_TRUE(identical(model.frequencies(), phi.frequencies()));
}

// Within 4.5 standard errors, and a tenth for the features that stand for the prior.
TEST(ExactModel, SamplesHaveThePosteriorMeanAndCovariance) {
  constexpr Index kDraws = 1000;
  const FirstOrderGroups data(5, 1);
  const Matrix<double> x = random_points(2, 3, 9);
  for (const Trend trend : {Trend::kAuto, Trend::kLinear}) {
    const Model model = fit(Context::cpu(), matern(3.5, {.lengthscale = 1}), data.groups,
                            {.standardize = false, .amplitude = 2, .trend = trend});
    const Matrix<double> mean = model.predict(x, up_to_order(3, 1));
    const Matrix<double> covariance = model.covariance(x, up_to_order(3, 1));
    Matrix<double> drawn = model.sample(kDraws, 1).predict(x, up_to_order(3, 1));
    for (Index at = 0; at < drawn.size(); ++at) drawn.data()[at] -= mean.data()[at / kDraws];
    const Dense deviations(drawn.data(), 8, kDraws);
    const Matrix<double> scatter = product(deviations, deviations.transposed());
    for (Index at = 0; at < 64; ++at) {
      const double scale = std::sqrt(covariance(at / 8, at / 8) * covariance(at % 8, at % 8));
      EXPECT_NEAR(scatter.data()[at] / kDraws, covariance.data()[at],
                  scale * (4.5 * std::sqrt(2.0 / kDraws) + 0.1));
    }
  }
}

TEST(ExactModel, ItsFileKeepsEverything) {
  const Scratch files;
  const MixedGroups data(8, 2);
  const Matrix<double> x = random_points(2, 2, 9);
  const Model fitted = fit(Context::cpu(), data.groups, {.trend = Trend::kLinear});
  const Model featured =
      fit(Context::cpu(), data.groups, {.frequencies = 4, .trend = Trend::kLinear});
  const Model bare =
      fit(Context::cpu(), gaussian({.lengthscale = 1}), data.groups, {.posterior = false});
  for (const Model& model :
       {fitted, fitted.sample(2), fitted.update(data.groups), featured, bare}) {
    model.save(files.path("model"));
    const Model loaded = Model::load(Context::cpu(), files.path("model"));
    EXPECT_TRUE(identical(loaded.predict(x, hessian(2)), model.predict(x, hessian(2))));
    EXPECT_TRUE(identical(loaded.frequencies(), model.frequencies()));
    ASSERT_EQ(loaded.has_posterior(), model.has_posterior());
    if (model.has_posterior()) {
      EXPECT_TRUE(identical(loaded.covariance(x, gradient(2), Band::kWithNoise),
                            model.covariance(x, gradient(2), Band::kWithNoise)));
    }
    loaded.save(files.path("again"));

    EXPECT_EQ(read_file(files.path("again")), read_file(files.path("model")));
  }
}

TEST(ExactModel, SaysWhatItCannotDo) {
  const Runs runs(ripple, 5, 2, 1);
  const Model model = fit(Context::cpu(), matern(1.5), runs.values());
  const Matrix<double> x = random_points(1, 2, 9);
  EXPECT_EQ(model.standard_deviation(x, laplace_operator(2))(0, 0), HUGE_VAL);
  EXPECT_TRUE(refuses("knows no noise", [&] {
    std::ignore = model.standard_deviation(x, gradient(2), Band::kWithNoise);
  }));
  EXPECT_TRUE(refuses("3 inputs but the model has 2",
                      [&] { std::ignore = model.update(Runs(ripple, 1, 3, 1).values()); }));
  EXPECT_TRUE(refuses("2 outputs but the model has 1", [&] {
    std::ignore = model.update({{x, value(2), x}});
  }));
}

TEST(FeatureTrend, CarriesTheFitBeyondItsPoints) {
  const TestFunction sloped = [](auto x) { return 100.0 * x[0] * x[1] + std::sin(x[0]); };
  const Model model = fit(Context::cpu(), Runs(sloped, 60, 2, 1).with_gradients(),
                          {.frequencies = 32, .trend = Trend::kQuadratic});
  EXPECT_EQ(model.summary().method, "features");
  EXPECT_LT(Runs(sloped, 100, 2, 2).error_of(model), 1e-4);
  EXPECT_NEAR(model.predict(matrix_of({{10, 10}}), value(2))(0, 0), 1e4, 100);
}

}  // namespace
}  // namespace drff::test
