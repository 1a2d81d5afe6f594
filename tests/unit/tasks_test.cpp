// What the tasks achieve with nothing given, and what they refuse.
#include <cmath>
#include <random>
#include <set>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/noise.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

Basis gaussian_basis() {
  return {Context::cpu({.threads = 1}), gaussian()};
}

/// Two interleaved half circles; point i is on moon i % 2.
Matrix<double> moons(Index count, std::uint64_t seed) {
  Matrix<double> x = normal_points(count, 2, seed);
  for (Index i = 0; i < count; ++i) {
    const double angle = M_PI * std::fmod(static_cast<double>(i) * 0.618034, 1);
    x(i, 0) = 0.06 * x(i, 0) + (i % 2 == 0 ? std::cos(angle) : 1 - std::cos(angle));
    x(i, 1) = 0.06 * x(i, 1) + (i % 2 == 0 ? std::sin(angle) : 0.5 - std::sin(angle));
  }
  return x;
}

Matrix<double> moon_labels(Index count, Index labelled) {
  Matrix<double> y(count, 1);
  for (Index i = 0; i < count; ++i)
    y(i, 0) = i < labelled ? 2 * static_cast<double>(i % 2) - 1 : std::nan("");
  return y;
}

int mistakes_on_moons(const Model& model) {
  const Matrix<double> f = model.predict(moons(400, 9), value(2));
  int mistakes = 0;
  for (Index i = 0; i < f.rows(); ++i) mistakes += (f(i, 0) > 0) == (i % 2 == 1) ? 0 : 1;
  return mistakes;
}

TEST(Selection, FindsInputsThatActOnlyThroughAProductOrAnEvenFunction) {
  Matrix<double> x = random_points(300, 20, 1);
  Matrix<double> y = normal_points(300, 1, 2);
  for (Index i = 0; i < x.rows(); ++i) {
    y(i, 0) = 0.2 * y(i, 0) + 2 * x(i, 3) * x(i, 11) + std::cos(3 * x(i, 17));
    x(i, 0) = 7;
    x(i, 3) *= 1e4;
  }
  const VariableSelection found = select_variables(gaussian_basis(), x, y);
  EXPECT_EQ(std::set(found.selected.begin(), found.selected.end()), (std::set<Index>{3, 11, 17}));
  EXPECT_TRUE(std::equal(found.selected.begin(), found.selected.end(), found.ranking.begin()));
  EXPECT_LT(found.path.at(found.chosen).validation_rmse, 0.3);
  const Matrix<double> slopes = found.model.predict(x.view().slice_rows(0, 1), gradient(20));
  EXPECT_EQ(slopes(0, 5), 0);
  EXPECT_NEAR(slopes(0, 11), 2 * x(0, 3) / 1e4, 0.4);
}

TEST(Selection, FindsNothingInNoise) {
  const VariableSelection found = select_variables(gaussian_basis(), random_points(100, 5, 1),
                                                   normal_points(100, 1, 2), {.frequencies = 128});
  EXPECT_TRUE(found.selected.empty());
}

// With u and v standard normal, (u, v + u^2 / 2) has the score (u v - u, -v).
TEST(Density, LearnsTheScoreOfACurvedDensity) {
  const auto banana = [](Matrix<double> points) {
    for (Index i = 0; i < points.rows(); ++i) points(i, 1) += points(i, 0) * points(i, 0) / 2;
    return points;
  };
  Scratch files;
  fit_density(gaussian_basis(), banana(normal_points(5000, 2, 1)), {},
              {.frequencies = 128, .tuning_frequencies = 256})
      .save(files.path("model"));
  const Matrix<double> latent = normal_points(1000, 2, 2);
  const Matrix<double> score = Model::load(Context::cpu(), files.path("model"))
                                   .predict(banana(normal_points(1000, 2, 2)), gradient(2));
  double errors = 0;
  double squares = 0;
  for (Index at = 0; at < score.size(); ++at) {
    const double v = latent(at / 2, 1);
    const double truth = at % 2 == 0 ? latent(at / 2, 0) * (v - 1) : -v;
    errors += std::pow(score.data()[at] - truth, 2);
    squares += truth * truth;
  }
  EXPECT_LT(std::sqrt(errors / squares), 0.1);
}

// Modes at -2 and 2 along the first input: ln p = ln cosh(2 x) - (x^2 + y^2) / 2 and a constant.
TEST(Density, LearnsSeparateModesAndDifferentiatesToAnyOrder) {
  Matrix<double> x = normal_points(5000, 2, 1);
  for (Index i = 0; i < x.rows(); ++i) x(i, 0) += i % 2 == 0 ? 2 : -2;
  Scratch files;
  fit_density(gaussian_basis(), x, {}, {.frequencies = 64, .tuning_frequencies = 128})
      .save(files.path("model"));
  const Model model = Model::load(Context::cpu(), files.path("model"));
  const Matrix<double> score = model.predict(x, gradient(2));
  double errors = 0;
  double squares = 0;
  for (Index at = 0; at < x.size(); ++at) {
    const double truth = (at % 2 == 0 ? 2 * std::tanh(2 * x.data()[at]) : 0) - x.data()[at];
    errors += std::pow(score.data()[at] - truth, 2);
    squares += truth * truth;
  }
  EXPECT_LT(std::sqrt(errors / squares), 0.1);
  EXPECT_EQ(model.summary().base_components, 2);

  const Matrix<double> near = matrix_of({{0.3, 0.5}, {0.3 + 1e-5, 0.5}, {0.3 - 1e-5, 0.5}});
  for (const Operator& op : up_to_order(2, 3)) {
    const Matrix<double> found = model.predict(near, {op, op * partial({1, 0})});
    EXPECT_NEAR(found(0, 1), (found(1, 0) - found(2, 0)) / 2e-5, 1e-6) << op.to_string();
  }
}

TEST(Density, BeatsAGaussianOnHeldOutWines) {
  const std::string path = public_data("wine_red/data.csv");
  if (path.empty()) GTEST_SKIP() << "DRFF_DATA_DIR is not set";
  const Matrix<double> table = read_table(path).values;
  constexpr Index kDim = 11;  // without the quality, which is a grade
  std::set<std::vector<double>> seen;
  std::array<std::vector<double>, 2> halves;
  for (Index i = 0; i < table.rows(); ++i) {
    const std::vector<double> row(&table(i, 0), &table(i, kDim));
    std::vector<double>& half = halves[seen.size() % 4 == 0 ? 1 : 0];
    if (seen.insert(row).second) half.insert(half.end(), row.begin(), row.end());
  }
  const auto view = [&](int half) {
    return MatrixView<double>(halves[half].data(), std::ssize(halves[half]) / kDim, kDim);
  };
  const auto loss = [&](const Model& model) {
    const Matrix<double> found =
        model.predict(view(1), concatenate(gradient(kDim), laplace_operator(kDim)));
    double sum = 0;
    for (Index at = 0; at < found.size(); ++at)
      sum += at % (kDim + 1) == kDim ? found.data()[at] : std::pow(found.data()[at], 2) / 2;
    return sum;
  };
  const Basis basis(Context::cpu(), gaussian());
  const double of_gaussian = loss(fit_density({basis.context, gaussian({.lengthscale = 1})},
                                              view(0), {}, {.frequencies = 1, .ridge = 1e30}));
  EXPECT_LT(loss(fit_density(basis, view(0))), of_gaussian - 0.05 * std::abs(of_gaussian));
}

TEST(SemiSupervised, BeatsTheSupervisedFitOnInterleavedClusters) {
  const Matrix<double> x = moons(400, 1);
  const Matrix<double> y = moon_labels(400, 4);
  const Basis basis = gaussian_basis();
  const FitOptions options{.frequencies = 256};
  EXPECT_LE(mistakes_on_moons(fit_semi_supervised(basis, x, y, 1, options)), 4);
  for (const double lengthscale : {0.1, 0.3, 1.0, 3.0}) {
    EXPECT_GT(mistakes_on_moons(fit(basis.context, gaussian({.lengthscale = lengthscale}),
                                    {{x, value(2), y}}, {.frequencies = 256, .ridge = 1e-6})),
              30);
  }
}

TEST(Margins, TuneThemselvesAndTheEpsilonLossIgnoresOutliers) {
  const FitOptions options{.frequencies = 64};
  EXPECT_LE(
      mistakes_on_moons(fit_hinge(gaussian_basis(), moons(200, 1), moon_labels(200, 150), options)),
      2);
  const Matrix<double> x = random_points(200, 1, 1);
  Matrix<double> y(200, 1);
  for (Index i = 0; i < y.rows(); ++i)
    y(i, 0) = 1e3 * (50 + std::sin(3 * x(i, 0)) + (i % 10 == 0 ? 5 : 0));
  const Model model = fit_epsilon_insensitive(gaussian_basis(), x, y, 10, options);
  EXPECT_NEAR(model.predict(matrix_of({{0.5}}), value(1))(0, 0), 1e3 * (50 + std::sin(1.5)), 50);
}

TEST(TaskInputs, DegenerateOnesGetAMessage) {
  const Basis basis = gaussian_basis();
  const Matrix<double> x = random_points(30, 2, 1);
  const double one = 1;
  const MatrixView<const double> ones(&one, 30, 1, 0, 0);
  const MatrixView<const double> twice(x.data(), 30, 2, 2, 0);
  const MatrixView<const double> first(x.data(), 30, 1, 2);
  EXPECT_TRUE(refuses("every label is 1", [&] { fit_hinge(basis, x, ones); }));
  EXPECT_TRUE(refuses("30 distinct labels", [&] { fit_hinge(basis, x, first); }));
  EXPECT_TRUE(refuses("epsilon", [&] { fit_epsilon_insensitive(basis, x, first, -1); }));
  EXPECT_TRUE(refuses("there are none", [&] { fit_semi_supervised(basis, x, first, 1); }));
  EXPECT_TRUE(refuses("target is constant", [&] { select_variables(basis, x, ones); }));
  EXPECT_TRUE(refuses("at least 20", [&] { select_variables(basis, x, moon_labels(30, 5)); }));
  EXPECT_TRUE(refuses("input 0 is constant", [&] { fit_density(basis, ones); }));
  EXPECT_TRUE(refuses("input 1 is a linear function", [&] { fit_density(basis, twice); }));
  EXPECT_TRUE(refuses("more points", [&] { fit_density(basis, x.view().slice_rows(0, 2)); }));
  EXPECT_TRUE(refuses("between 1 and 29", [&] { fit_pca(basis, x, 30); }));
  EXPECT_TRUE(
      contains(fit_pca(basis, ones, 1, {.frequencies = 8}).summary().warnings.at(0), "arbitrary"));
  EXPECT_EQ(
      fit_epsilon_insensitive(basis, x, ones, {}, {.frequencies = 8}).predict(x, value(2))(0, 0),
      1);
}

}  // namespace
}  // namespace drff::test
