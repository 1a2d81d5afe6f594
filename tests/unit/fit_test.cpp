// What a fit learns, what it reports, and what it refuses.
#include <cmath>
#include <numeric>
#include <random>

#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"

namespace drff::test {
namespace {

/// f = offset + size (sin(3 u) exp(v)) with its gradient, where (u, v, w) = (x - shift) / unit.
struct Simulator {
  std::array<double, 3> unit{1, 1, 1};
  double shift = 0;
  double size = 1;
  double offset = 0;

  [[nodiscard]] Matrix<double> points(Index count, std::uint64_t seed) const {
    Matrix<double> x = random_points(count, 3, seed);
    for (Index at = 0; at < x.size(); ++at) x.data()[at] = (shift + x.data()[at]) * unit[at % 3];
    return x;
  }

  [[nodiscard]] Matrix<double> values(const Matrix<double>& x) const {
    Matrix<double> y(x.rows(), 4);
    for (Index i = 0; i < x.rows(); ++i) {
      const double u = x(i, 0) / unit[0] - shift;
      const double growth = size * std::exp(x(i, 1) / unit[1] - shift);
      y(i, 0) = offset + std::sin(3 * u) * growth;
      y(i, 1) = 3 * std::cos(3 * u) * growth / unit[0];
      y(i, 2) = std::sin(3 * u) * growth / unit[1];
      y(i, 3) = 0;
    }
    return y;
  }

  /// The largest error on new points, in the function's own scale.
  [[nodiscard]] double error_of(const Model& model) const {
    const Matrix<double> x = points(50, 77);
    const Matrix<double> y = values(x);
    const Matrix<double> predicted = model.predict(x, up_to_order(3, 1));
    double largest = 0;
    for (Index at = 0; at < y.size(); ++at) {
      largest = std::max(largest, std::abs(predicted.data()[at] - y.data()[at]) *
                                      (at % 4 == 0 ? 1 : unit[at % 4 - 1]) / size);
    }
    return largest;
  }
};

Model fit_gradients(const Matrix<double>& x, const Matrix<double>& y, FitOptions options = {},
                    const Kernel& kernel = gaussian()) {
  options.frequencies = 96;
  return fit(Context::cpu({.threads = 1}), kernel, {{x, up_to_order(x.cols(), 1), y}}, options);
}

TEST(Fit, LearnsASmoothFunctionInAnyUnits) {
  for (const Simulator& simulator : {Simulator{}, Simulator{{1e-7, 3e5, 40}, 1e4, 1e-9, 3e-6}}) {
    const Matrix<double> x = simulator.points(150, 1);
    const Model model = fit_gradients(x, simulator.values(x));
    EXPECT_LT(simulator.error_of(model), 1e-3);
    const FitSummary& summary = model.summary();
    EXPECT_LT(summary.lengthscales.at(0) / simulator.unit[0],
              summary.lengthscales.at(1) / simulator.unit[1]);
    EXPECT_GT(summary.lengthscales.at(2) / simulator.unit[2], 30)
        << "the function ignores this input";
    EXPECT_EQ(summary.validation_points, 15);
    EXPECT_LT(summary.series.at(0).validation_relative.at(0), 1e-3);
  }
}

TEST(Fit, IsNotMisledByManyInputsThatDoNothingOrNearlyNothing) {
  constexpr Index kDim = 16;
  const Matrix<double> x = random_points(80, kDim, 1);
  for (const double slope : {0.0, 1e-5}) {
    Matrix<double> y(x.rows(), 1 + kDim);
    for (Index i = 0; i < x.rows(); ++i) {
      std::fill_n(&y(i, 0), y.cols(), slope);
      y(i, 0) = std::sin(3 * x(i, 0)) + slope * std::accumulate(&x(i, 1), &x(i, 0) + kDim, 0.0);
      y(i, 1) = 3 * std::cos(3 * x(i, 0));
    }
    EXPECT_LT(fit_gradients(x, y).summary().series.at(0).validation_relative.at(0), 1e-3) << slope;
  }
}

TEST(Fit, LearnsEachNoiseLevelAndItsDeviationsCoverTheTruth) {
  const Simulator simulator;
  const Matrix<double> x = simulator.points(400, 1);
  Matrix<double> y = simulator.values(x);
  const std::array noise{0.01, 0.3, 0.05, 0.1};
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  for (Index at = 0; at < y.size(); ++at) y.data()[at] += noise[at % 4] * normal(random);
  const Model model = fit_gradients(x, y, {.tuning_points = 300});
  EXPECT_NEAR(static_cast<double>(model.summary().tuning_points), 300, 2);
  for (std::size_t s = 0; s < noise.size(); ++s) {
    EXPECT_NEAR(model.summary().series[s].noise.at(0) / noise[s], 1, 4 / std::sqrt(2 * 300));
  }
  const Matrix<double> fresh = simulator.points(200, 2);
  const Matrix<double> truth = simulator.values(fresh);
  const Matrix<double> mean = model.predict(fresh, value(3));
  const Matrix<double> deviation = model.standard_deviation(fresh, value(3));
  double squares = 0;
  for (Index i = 0; i < fresh.rows(); ++i)
    squares += std::pow((mean(i, 0) - truth(i, 0)) / deviation(i, 0), 2);
  EXPECT_NEAR(std::log(squares / 200), 0, std::log(3));
}

TEST(Fit, KeepsWhatIsGivenAndLearnsTheRest) {
  const Simulator simulator;
  const Matrix<double> x = simulator.points(60, 1);
  const Matrix<double> y = simulator.values(x);
  const Model model = fit(Context::cpu(), gaussian() + 1e-3 * cauchy({.lengthscale = 9}),
                          {{x, up_to_order(3, 1), y, {1e-3}}}, {.frequencies = 96});
  EXPECT_TRUE(contains(model.summary().kernel, "]")) << "one lengthscale per input";
  EXPECT_TRUE(contains(model.summary().kernel, "cauchy(lengthscale=9)"));
  EXPECT_NEAR(model.summary().series.at(2).noise.at(0), 1e-3, 1e-15);
  EXPECT_LT(simulator.error_of(model), 0.02);
}

TEST(Fit, AStandardisedRidgeDoesNotDependOnUnits) {
  std::vector<double> errors;
  for (const Simulator& simulator : {Simulator{}, Simulator{{1e-3, 50, 7}, 10, 1e4, -3e5}}) {
    const Matrix<double> x = simulator.points(40, 1);
    const Kernel kernel =
        gaussian({.lengthscale = std::vector(simulator.unit.begin(), simulator.unit.end())});
    errors.push_back(
        simulator.error_of(fit_gradients(x, simulator.values(x), {.ridge = 1e-3}, kernel)));
  }
  EXPECT_NEAR(errors[0], errors[1], 1e-8);
}

// Within 4.5 standard errors, for the factor and for draws kept by conjugate gradients.
TEST(Fit, SamplesHaveThePosteriorMeanAndCovariance) {
  constexpr Index kDraws = 2000;
  const MixedGroups data(6, 1);
  const FeatureMap<double> phi(Context::cpu(), gaussian(), {2, 11});
  const Matrix<double> x = random_points(2, 2, 9);
  const DenseProcess dense(phi, data.groups);
  const Matrix<double> mean = dense.mean(x, up_to_order(2, 1));
  const Matrix<double> covariance = dense.covariance(x, up_to_order(2, 1));
  FitOptions options{.standardize = false,
                     .amplitude = 1,
                     .preconditioner_frequencies = 8,
                     .posterior_draws = kDraws};
  for (const Solver solver : {Solver::kDirect, Solver::kCg}) {
    options.solver = solver;
    const Model model = fit(phi, data.groups, options);
    Matrix<double> drawn = model.sample(kDraws, 1).predict(x, up_to_order(2, 1));
    for (Index at = 0; at < drawn.size(); ++at) drawn.data()[at] -= mean.data()[at / kDraws];
    const Dense deviations(drawn.data(), 6, kDraws);
    const Matrix<double> scatter = product(deviations, deviations.transposed());
    const Matrix<double> reported = model.standard_deviation(x, up_to_order(2, 1));
    for (Index i = 0; i < 6; ++i) {
      EXPECT_NEAR(reported.data()[i] / std::sqrt(covariance(i, i)), 1, 4.5 / std::sqrt(2 * kDraws));
      for (Index j = 0; j <= i; ++j) {
        EXPECT_NEAR(scatter(i, j) / kDraws, covariance(i, j),
                    4.5 * std::sqrt(4 * covariance(i, i) * covariance(j, j) / kDraws));
      }
    }
  }
}

TEST(Fit, ConjugateGradientsReachTheDirectAnswerOnAStiffSystem) {
  const Simulator simulator;
  const Matrix<double> x = simulator.points(300, 1);
  const Matrix<double> y = simulator.values(x);
  const Kernel kernel = gaussian({.lengthscale = {1, 3, 100}});
  const Model direct = fit_gradients(x, y, {.ridge = 1e-12}, kernel);
  const Model iterated = fit_gradients(
      x, y, {.ridge = 1e-12, .solver = Solver::kCg, .preconditioner_frequencies = 48}, kernel);
  EXPECT_LT(largest_difference(direct.predict(x, up_to_order(3, 1)),
                               iterated.predict(x, up_to_order(3, 1))),
            1e-8);
}

TEST(Fit, ReportsWhatItCannotSolve) {
  const Matrix<double> x = random_points(200, 1, 1);
  const Matrix<double> y = random_points(200, 2, 2);
  const Kernel kernel = gaussian({.lengthscale = 0.3});
  FitOptions hurried{
      .ridge = 1e-9, .solver = Solver::kCg, .max_iterations = 2, .preconditioner_frequencies = 2};
  EXPECT_TRUE(
      refuses<NumericalError>("did not converge", [&] { fit_gradients(x, y, hurried, kernel); }));
  hurried.allow_unconverged = true;
  EXPECT_TRUE(
      contains(fit_gradients(x, y, hurried, kernel).summary().warnings.at(0), "did not converge"));
  EXPECT_TRUE(refuses<NumericalError>("ill-conditioned", [&] {
    fit_gradients(x, y, {.ridge = 1e-30, .max_iterations = 50}, kernel);
  }));
}

TEST(Fit, TakesDegenerateData) {
  const Model one = fit_gradients(matrix_of({{2}}), matrix_of({{5, -1}}));
  EXPECT_NEAR(one.predict(matrix_of({{2}}), value(1))(0, 0), 5, 1e-6);
  const Model constant =
      fit_gradients(matrix_of({{0}, {1}, {1}}), matrix_of({{0.1, 0}, {0.1, 0}, {0.1, 0}}));
  EXPECT_NEAR(constant.predict(matrix_of({{7}}), value(1))(0, 0), 0.1, 1e-16);
  EXPECT_TRUE(contains(constant.summary().warnings.at(0), "constant"));
  // Each point twice, and an input that never varies.
  Matrix<double> x(40, 2);
  Matrix<double> y(40, 1);
  for (Index i = 0; i < x.rows(); ++i) {
    x(i, 0) = static_cast<double>(i % 20) / 10;
    x(i, 1) = 3;
    y(i, 0) = std::cos(2 * x(i, 0));
  }
  const Model repeated = fit(Context::cpu(), gaussian(), {{x, value(2), y}}, {.frequencies = 64});
  EXPECT_NEAR(repeated.predict(matrix_of({{0.55, 3}}), value(2))(0, 0), std::cos(1.1), 1e-4);
}

TEST(Fit, NamesWhatIsWrong) {
  const Matrix<double> x = random_points(3, 1, 1);
  const double gap = std::nan("");
  const auto refused = [&](std::string_view cause, const std::vector<Observations>& groups,
                           const FitOptions& options = {}) {
    EXPECT_TRUE(refuses(cause, [&] { fit(Context::cpu(), matern(1.5), groups, options); }));
  };
  refused("no observations", {});
  refused("3 points but 2 rows", {{x, value(1), matrix_of({{1}, {2}})}});
  refused("group 1: the array of values has shape (3, 2)",
          {{x, value(1), x}, {x, gradient(1), random_points(3, 2, 1)}});
  refused("values(1, 0) is inf", {{x, value(1), matrix_of({{1}, {HUGE_VAL}, {2}})}});
  refused("output 1 is missing", {{x, value(1), matrix_of({{1, gap}, {2, gap}, {3, gap}})}});
  refused("every value is missing", {{x, value(1), matrix_of({{gap}, {gap}, {gap}})}});
  refused("points has nan at (2, 0)", {{matrix_of({{1}, {2}, {gap}}), value(1), x}});
  refused("no mean", {{x, hessian(1), x}});
  refused("not negative", {{x, value(1), x, {-1}}});
  refused("not both", {{x, value(1), x, {1}}}, {.ridge = 1});
  refused("the ridge must be positive", {{x, value(1), x}}, {.ridge = 0});
  refused("multiples", {{x, value(1), x, {}, random_points(4, 1, 1)}});
}

TEST(ModelFile, KeepsEverythingAndRefusesAnyDamage) {
  Scratch files;
  const MixedGroups data(30, 2);
  const Matrix<double> x = random_points(2, 2, 9);
  for (const Solver solver : {Solver::kCg, Solver::kDirect}) {
    const Model model = fit(Context::cpu(), gaussian(), data.groups,
                            {.frequencies = 3,
                             .solver = solver,
                             .preconditioner_frequencies = 2,
                             .posterior_draws = 2,
                             .input_names = {"a\"", "é"}});
    model.save(files.path("model"));
    const Model loaded = Model::load(Context::cpu(), files.path("model"));
    EXPECT_TRUE(identical(loaded.predict(x, hessian(2)), model.predict(x, hessian(2))));
    EXPECT_TRUE(
        identical(loaded.standard_deviation(x, value(2)), model.standard_deviation(x, value(2))));
    EXPECT_EQ(loaded.summary().input_names, model.summary().input_names);
    loaded.save(files.path("again"));
    EXPECT_EQ(read_file(files.path("again")), read_file(files.path("model")));
    EXPECT_EQ(model.to_bytes(), read_file(files.path("model")));
    const Model decoded = Model::from_bytes(Context::cpu(), model.to_bytes());
    EXPECT_TRUE(identical(decoded.predict(x, hessian(2)), model.predict(x, hessian(2))));
  }

  const std::string bytes = read_file(files.path("model"));
  const auto refused = [&](std::string_view cause, const std::string& damaged) {
    return refuses(cause, [&] { Model::load(Context::cpu(), files.write("damaged", damaged)); });
  };
  for (std::size_t at = 0; at < bytes.size(); at += at < 16 ? 1 : 13) {
    EXPECT_TRUE(refused("truncated", bytes.substr(0, at))) << at;
    std::string flipped = bytes;
    flipped[at] ^= 8;
    EXPECT_TRUE(refused("damaged: it ", flipped)) << at;
    for (const std::string& damaged : {bytes.substr(0, at), flipped})
      EXPECT_TRUE(refuses("bytes: it ", [&] { Model::from_bytes(Context::cpu(), damaged); })) << at;
  }
  EXPECT_TRUE(refused("checksum", std::string(bytes).replace(bytes.size() - 20, 8, 8, '\1')));
  EXPECT_TRUE(refused("corrupt", bytes + ' '));
  EXPECT_TRUE(refused("version 7, which is newer",
                      std::string(bytes).replace(bytes.find(R"("version":"1")") + 11, 1, "7")));
  EXPECT_TRUE(refused("not a drff model", "x,y\n1,2\n3,4\n"));
}

}  // namespace
}  // namespace drff::test
