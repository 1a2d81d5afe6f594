// The box of a model, the Evaluator's refusals, and its elementary functions against libm's.
#include "drff/evaluator.hpp"

#include "support/errors.hpp"
#include "support/every_model.hpp"

namespace drff::test {
namespace {

static_assert(std::is_trivially_copyable_v<Evaluator<float, 6, 4>>);

template <class T>
void check_functions() {
  using L = detail::Lanes<T, 1>;
  const double unit = std::numeric_limits<T>::epsilon();
  for (int k = 0; k < 4000; ++k) {
    const auto x = static_cast<T>(std::pow(1.004, k) * 8e-6);
    EXPECT_NEAR(L::exp(-x) / std::exp(-static_cast<double>(x)), 1, 2 * unit) << x;
    EXPECT_NEAR(L::log1p(x * x) / std::log1p(static_cast<double>(x * x)), 1, 3 * unit) << x;
    const long double phase = -std::numbers::pi_v<long double> * x;
    EXPECT_NEAR(L::wave(L::reduce(-x)).sine, static_cast<double>(std::sin(phase)), 2 * unit) << x;
    EXPECT_NEAR(L::wave(L::reduce(-x)).cosine, static_cast<double>(std::cos(phase)), 2 * unit) << x;
  }
}

TEST(Evaluator, HasElementaryFunctionsThatAreRightToRounding) {
  check_functions<float>();
  check_functions<double>();
}

TEST(Evaluator, TakesPhasesOfAnySize) {
  const Model field = sample_prior(Context::cpu(), gaussian(), 1);
  const std::vector<double> array = field.flatten<double>();
  const double x = 3e10;
  double y = 0;
  Evaluator<double, 1>(array.data())(&x, &y);
  EXPECT_NEAR(y, field.predict(matrix_of({{x}}), value(1))(0, 0), 1e-4);
}

TEST(Evaluator, GivesTheSameBitsWhereverItsArrayLies) {
  const std::vector<float> array = sample_prior(Context::cpu(), gaussian(), 1).flatten<float>();
  std::vector<float> room(array.size() + 8);
  std::array<float, 8> found{};
  for (int shift = 0; shift < 8; ++shift) {
    std::ranges::copy(array, &room[shift]);
    const float x = 0.3F;
    Evaluator<float, 1>{&room[shift]}(&x, &found[shift]);
  }
  EXPECT_EQ(std::ranges::count(found, found[0]), 8);
}

TEST(Evaluator, GivesNaNForAModelOfOtherSizes) {
  const std::vector<float> array = sample_prior(Context::cpu(), gaussian(), 2).flatten<float>();
  const Evaluator<float, 1> wrong(array.data());
  float y[2] = {};
  wrong(y, y, y + 1);
  EXPECT_TRUE(std::isnan(y[0]) && std::isnan(y[1]) && !wrong.matches());
  const Evaluator<float, 2> right(array.data());
  const float far[] = {1e30F, -1e30F};
  EXPECT_TRUE(right.matches() && right.inside(far) && !right.inside(y));
}

TEST(Evaluator, RefusesSinglePrecisionWhereItWouldCostAccuracy) {
  const SmoothTable table(60, up_to_order(2, 1));
  const Model precise = fit(Context::cpu(), {{table.x, table.operators, table.y}});
  EXPECT_TRUE(refuses<NumericalError>("the model's own error",
                                      [&] { std::ignore = precise.flatten<float>(); }));
  EXPECT_TRUE(refuses<NumericalError>("range of f32", [] {
    std::ignore = sample_prior(Context::cpu(), 1e90 * gaussian(), 1).flatten<float>();
  }));
  EXPECT_TRUE(refuses("density", [&] {
    const FitOptions options{.frequencies = 8, .ridge = 1};
    std::ignore = fit_density({Context::cpu(), gaussian({.lengthscale = 1})}, table.x, {}, options)
                      .flatten<double>();
  }));
}

TEST(Box, HoldsExactlyTheObservedPointsThroughFilesUpdatesAndSamples) {
  const Matrix<double> x = matrix_of({{0.1, 300.3}, {0.7, 1800.1}, {0.3, 900}});
  const Matrix<double> y = matrix_of({{1}, {2}, {4}});
  const Kernel kernel = gaussian({.lengthscale = {1, 1000}});
  for (const Method method : {Method::kExact, Method::kFeatures}) {
    const Model fitted = fit(Context::cpu(), kernel, {{x, value(2), y, {0.1}}},
                             {.frequencies = 8, .amplitude = 1, .method = method});
    const Model model = Model::from_bytes(Context::cpu(), fitted.to_bytes());
    EXPECT_TRUE(identical(model.sample(2).box(), x.view().slice_rows(0, 2)));
    const Model more = model.update({{matrix_of({{-1, 400}}), value(2), matrix_of({{1}})}});
    EXPECT_TRUE(identical(more.box(), matrix_of({{-1, 300.3}, {0.7, 1800.1}})));
    const std::vector<float> array = model.flatten<float>();
    const Evaluator<float, 2> f(array.data());
    const float points[] = {0.1F, 300.3F, 0.7F, 1800.1F, 0.5F, 1801};
    EXPECT_TRUE(f.inside(points) && f.inside(points + 2) && !f.inside(points + 4));
  }
  EXPECT_TRUE(identical(fit_pca({Context::cpu(), kernel}, x, 1, {.frequencies = 8}).box(),
                        x.view().slice_rows(0, 2)));
}

TEST(Box, IsUnknownForAReleasedFileAndInfiniteForAField) {
  const Model old = Model::load(Context::cpu(), DRFF_FIXTURE_DIR "/model_v1.safetensors");
  EXPECT_EQ(old.box().rows, 0);
  const Model field = sample_prior(Context::cpu(), gaussian(), 1);
  EXPECT_EQ(Model::from_bytes(Context::cpu(), field.to_bytes()).box()(0, 0), -HUGE_VAL);
}

}  // namespace
}  // namespace drff::test
