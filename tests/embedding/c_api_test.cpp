#include <cmath>
#include <thread>

#include "drff/drff.h"
#include "support/entries.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

template <class Handle>
using Owner = std::unique_ptr<Handle, void (*)(Handle*)>;

/// Calls `create(arguments..., &handle)`.
template <class Handle, class Create, class... Arguments>
Owner<Handle> made(void (*destroy)(Handle*), Create create, Arguments... arguments) {
  Handle* handle = nullptr;
  EXPECT_EQ(create(arguments..., &handle), DRFF_OK) << drff_last_error();
  return {handle, destroy};
}

drff_array array_of(const Matrix<double>& matrix) {
  return drff_f64(matrix.data(), matrix.rows(), matrix.cols());
}

testing::AssertionResult fails(drff_status status, std::string_view cause,
                               drff_status expected = DRFF_INVALID_ARGUMENT) {
  if (status != expected) return testing::AssertionFailure() << "the status is " << status;
  return contains(drff_last_error(), cause);
}

class CApi : public testing::Test {
 protected:
  static constexpr double kLengthscale = 0.7;
  const Owner<drff_options> options = made(drff_options_destroy, drff_options_create);
  Owner<drff_context> context =
      made(drff_context_destroy, drff_context_create, "cpu", nullptr, nullptr);
  Owner<drff_kernel> kernel =
      made(drff_kernel_destroy, drff_kernel_create, "matern(nu=3.5)", &kLengthscale, 1);
  const Owner<drff_operators> both =
      made(drff_operators_destroy, drff_operators_of_orders, 2, 0, 1);
  const Matrix<double> x = random_points(5, 2, 1);
};

TEST_F(CApi, ALinearisationThatFailsEndsTheSolve) {
  const drff_linearisation failing = [](const drff_model*, drff_observations*, void* calls) {
    return ++*static_cast<int*>(calls);
  };
  int calls = 0;
  drff_model* model = nullptr;
  EXPECT_NE(drff_solve_nonlinear_equations(context.get(), failing, &calls, 1, 0, nullptr, &model),
            DRFF_OK);
  EXPECT_EQ(calls, 1);
  EXPECT_EQ(model, nullptr);
  EXPECT_TRUE(fails(drff_solve_equations(context.get(), nullptr, 1, 0, nullptr, &model), "null"));
}

TEST_F(CApi, AFieldSurvivesAsBytesAndFillsALattice) {
  const double periods[] = {3, INFINITY};
  ASSERT_EQ(drff_options_set_reals(options.get(), "periods", periods, 2), DRFF_OK);
  const auto field = made(drff_model_destroy, drff_sample_prior, context.get(), kernel.get(), 2, 1,
                          16, options.get());
  std::int64_t size = 0;
  ASSERT_EQ(drff_model_to_bytes(field.get(), nullptr, 0, &size), DRFF_OK);
  std::string bytes(size, '\0');
  EXPECT_TRUE(fails(drff_model_to_bytes(field.get(), bytes.data(), size - 1, &size), "room for"));
  ASSERT_EQ(drff_model_to_bytes(field.get(), bytes.data(), size, &size), DRFF_OK);
  const auto copy =
      made(drff_model_destroy, drff_model_from_bytes, context.get(), bytes.data(), size);

  const drff_array axes[] = {drff_f64(x.data(), 2, 1), drff_f64(x.data(), 1, 5)};
  const Matrix<double> found(10, 3);
  ASSERT_EQ(drff_predict_lattice(copy.get(), axes, 2, both.get(), array_of(found)), DRFF_OK);
  const Model expected = sample_prior(Context::cpu(), matern(3.5, {.lengthscale = kLengthscale}), 2,
                                      1, {.frequencies = 16, .periods = {3, kNoPeriod}});
  EXPECT_TRUE(identical(
      found, expected.predict_lattice({MatrixView(x.data(), 2, 1), MatrixView(x.data(), 5, 1)},
                                      up_to_order(2, 1))));
  EXPECT_TRUE(
      fails(drff_predict_lattice(copy.get(), axes, 1, both.get(), array_of(found)), "1 axis"));
}

TEST_F(CApi, FunctionalsStandForOperators) {
  const Entries entries(up_to_order(2, 1), {5, 3, 8, 2, 2});
  const Matrix<double> first = random_points(16, 3, 9);
  const drff_entry_indices indices{drff_i64(entries.row.data(), 8),
                                   drff_i32(entries.point.data(), 8),
                                   drff_i64(entries.output.data(), 8),
                                   3,
                                   2,
                                   0};
  const auto sums = made(drff_operators_destroy, drff_functionals_create, context.get(), both.get(),
                         array_of(first), 2, &indices);
  EXPECT_EQ(drff_functionals_rows(sums.get()), 3);
  EXPECT_EQ(drff_functionals_outputs(sums.get()), 2);
  ASSERT_EQ(
      drff_functionals_set_coefficients(sums.get(), drff_f64(entries.coefficients.data(), 16, 3)),
      DRFF_OK);
  const auto map =
      made(drff_map_destroy, drff_map_create, context.get(), kernel.get(), DRFF_F64, 2, 4, nullptr);
  const FeatureMap<double> phi(Context::cpu(), matern(3.5, {.lengthscale = kLengthscale}), {2, 4});
  const Expected rows = entries.features(phi, x);
  const Matrix<double> features(6, 16);
  ASSERT_EQ(drff_features(map.get(), array_of(x), sums.get(), array_of(features)), DRFF_OK);
  EXPECT_TRUE(matches(features, rows));
  const Matrix<double> y = random_points(3, 2, 2);
  const Matrix<double> matrix(16, 16);
  const Matrix<double> right(16, 1);
  ASSERT_EQ(drff_normal_equations(map.get(), array_of(x), sums.get(), array_of(y), array_of(matrix),
                                  array_of(right)),
            DRFF_OK);
  EXPECT_TRUE(matches(right, product(rows, true, exactly(Dense(y.data(), 6, 1)), 1e-15)));

  drff_operators* none = nullptr;
  EXPECT_TRUE(fails(drff_operators_concatenate(both.get(), sums.get(), &none), "not functionals"));
  EXPECT_TRUE(fails(drff_functionals_set_coefficients(both.get(), array_of(first)), "plain list"));
  EXPECT_TRUE(
      fails(drff_functionals_create(nullptr, both.get(), array_of(first), 3, nullptr, &none),
            "whole number of entries"));
  drff_entry_indices of_reals{};
  of_reals.row_index = drff_f64(first.data(), 16, 1);
  EXPECT_TRUE(
      fails(drff_functionals_create(nullptr, both.get(), array_of(first), 1, &of_reals, &none),
            "row_index must be one column of integers"));
}

TEST_F(CApi, AMapHasItsOptionsAndOutlivesWhatMadeIt) {
  ASSERT_EQ(drff_options_set_integer(options.get(), "seed", -1), DRFF_OK);
  ASSERT_EQ(drff_options_set_text(options.get(), "sampler", "sobol"), DRFF_OK);
  ASSERT_EQ(drff_options_set_text(options.get(), "map", "phase"), DRFF_OK);
  const auto map = made(drff_map_destroy, drff_map_create, context.get(), kernel.get(), DRFF_F64, 2,
                        9, options.get());
  context.reset();
  kernel.reset();
  const FeatureMap<double> phi(Context::cpu(), matern(3.5, {.lengthscale = kLengthscale}),
                               {2, 9, ~std::uint64_t{0}, MapKind::kPhase, Sampler::kSobol});
  const Matrix<double> features(15, drff_map_columns(map.get()));
  const Matrix<double> gram(15, 15);
  ASSERT_EQ(drff_features(map.get(), array_of(x), both.get(), array_of(features)), DRFF_OK);
  ASSERT_EQ(drff_gram(map.get(), array_of(x), both.get(), array_of(x), both.get(), array_of(gram)),
            DRFF_OK);
  const OperatorSet operators = up_to_order(2, 1);
  EXPECT_TRUE(matches(features, reference_features(phi, x, operators)));
  EXPECT_TRUE(matches(gram, reference_gram(phi, x, operators, x, operators)));
}

TEST_F(CApi, TheWarningsAreThoseOfTheCppApi) {
  const auto third = made(drff_operators_destroy, drff_operators_of_orders, 2, 3, 3);
  const auto map = made(drff_map_destroy, drff_map_create, context.get(), kernel.get(), DRFF_F64, 2,
                        9, options.get());
  const char* warnings = nullptr;
  ASSERT_EQ(drff_check_gram(map.get(), both.get(), third.get(), &warnings), DRFF_OK);
  EXPECT_TRUE(contains(warnings, "variance"));
  ASSERT_EQ(drff_check_features(map.get(), both.get(), &warnings), DRFF_OK);
  EXPECT_STREQ(warnings, "");
  EXPECT_TRUE(
      fails(drff_check_exact_gram(kernel.get(), both.get(), both.get(), 77, &warnings), "77"));
}

TEST_F(CApi, AModelIsThatOfTheCppApiAndSharesItsFiles) {
  const Matrix<double> y = random_points(5, 3, 2);
  const auto data = made(drff_observations_destroy, drff_observations_create);
  ASSERT_EQ(drff_observations_add(data.get(), array_of(x), both.get(), array_of(y), 0), DRFF_OK);
  ASSERT_EQ(drff_options_set_real(options.get(), "ridge", 0.5), DRFF_OK);
  ASSERT_EQ(drff_options_set_integer(options.get(), "standardize", 0), DRFF_OK);
  const auto model =
      made(drff_model_destroy, drff_fit, context.get(), kernel.get(), data.get(), 7, options.get());
  const Matrix<double> out(5, 3);
  ASSERT_EQ(drff_predict(model.get(), array_of(x), both.get(), array_of(out)), DRFF_OK);
  const OperatorSet operators = up_to_order(2, 1);
  const Model expected =
      fit(Context::cpu(), matern(3.5, {.lengthscale = kLengthscale}), {{x, operators, y}},
          {.frequencies = 7, .standardize = false, .ridge = 0.5});
  EXPECT_TRUE(identical(out, expected.predict(x, operators)));
  EXPECT_TRUE(contains(drff_model_summary(model.get()), "\"ridge\":0.5"));

  const Scratch scratch;
  const auto compact = made(drff_model_destroy, drff_model_compact, model.get());
  ASSERT_EQ(drff_model_save(compact.get(), scratch.path("m").c_str()), DRFF_OK);
  EXPECT_TRUE(identical(out, Model::load(Context::cpu(), scratch.path("m")).predict(x, operators)));
}

TEST_F(CApi, NoFrequenciesAndNoKernelLeaveTheChoiceToTheFit) {
  const Matrix<double> y = random_points(5, 3, 2);
  const auto data = made(drff_observations_destroy, drff_observations_create);
  ASSERT_EQ(drff_observations_add(data.get(), array_of(x), both.get(), array_of(y), 0), DRFF_OK);
  const auto model =
      made(drff_model_destroy, drff_fit, context.get(), nullptr, data.get(), 0, nullptr);
  EXPECT_TRUE(contains(drff_model_summary(model.get()), R"("method":"exact")"));
  const auto updated = made(drff_model_destroy, drff_update, model.get(), data.get());

  const OperatorSet operators = up_to_order(2, 1);
  const Model expected = fit(Context::cpu(), {{x, operators, y}}).update({{x, operators, y}});
  const Matrix<double> joint(15, 15);
  const Matrix<double> each(5, 3);
  ASSERT_EQ(drff_covariance(updated.get(), array_of(x), both.get(), array_of(joint)), DRFF_OK);
  EXPECT_TRUE(identical(joint, expected.covariance(x, operators)));
  ASSERT_EQ(drff_covariance_with_noise(updated.get(), array_of(x), both.get(), array_of(joint)),
            DRFF_OK);
  EXPECT_TRUE(identical(joint, expected.covariance(x, operators, Band::kWithNoise)));
  ASSERT_EQ(
      drff_standard_deviation_with_noise(updated.get(), array_of(x), both.get(), array_of(each)),
      DRFF_OK);
  EXPECT_TRUE(identical(each, expected.standard_deviation(x, operators, Band::kWithNoise)));
}

TEST_F(CApi, AFitTakesAStartAndItsDeviationHasAGradient) {
  const Matrix<double> y = random_points(5, 3, 2);
  const auto data = made(drff_observations_destroy, drff_observations_create);
  ASSERT_EQ(drff_observations_add(data.get(), array_of(x), both.get(), array_of(y), 0), DRFF_OK);
  auto start = made(drff_model_destroy, drff_fit, context.get(), nullptr, data.get(), 0, nullptr);
  ASSERT_EQ(drff_options_set_model(options.get(), "start", start.get()), DRFF_OK);
  start.reset();
  const auto model =
      made(drff_model_destroy, drff_fit, context.get(), nullptr, data.get(), 0, options.get());
  const Matrix<double> at = random_points(4, 2, 3);
  const Matrix<double> slopes(4, 2);
  ASSERT_EQ(drff_standard_deviation_gradient(model.get(), array_of(at), array_of(slopes)), DRFF_OK);

  const std::vector<Observations> groups{{x, up_to_order(2, 1), y}};
  const Model expected = fit(Context::cpu(), groups, {.start = fit(Context::cpu(), groups)});
  EXPECT_TRUE(identical(slopes, expected.standard_deviation_gradient(at)));
  EXPECT_EQ(drff_options_set_integer(options.get(), "start", 1), DRFF_INVALID_ARGUMENT);
  EXPECT_TRUE(contains(drff_last_error(), "takes a model"));
}

TEST_F(CApi, EachRowMayHaveItsOwnNoise) {
  const Matrix<double> y = random_points(5, 3, 2);
  const Matrix<double> noise = random_points(5, 3, 3, 1.5);
  const auto data = made(drff_observations_destroy, drff_observations_create);
  ASSERT_EQ(drff_observations_add_with_row_noise(data.get(), array_of(x), both.get(), array_of(y),
                                                 array_of(noise)),
            DRFF_OK);
  const auto model =
      made(drff_model_destroy, drff_fit, context.get(), nullptr, data.get(), 0, nullptr);
  const Model expected =
      fit(Context::cpu(),
          {{.points = x, .operators = up_to_order(2, 1), .values = y, .row_noise = noise}});
  EXPECT_EQ(drff_model_summary(model.get()), to_json(expected.summary()));
}

TEST_F(CApi, AFailureHasAStatusAndAMessageAndLeavesANullHandle) {
  drff_kernel* bad = kernel.get();
  EXPECT_TRUE(fails(drff_kernel_create("gausian", nullptr, 0, &bad), "gausian"));
  EXPECT_EQ(bad, nullptr);
  EXPECT_TRUE(fails(drff_kernel_create(nullptr, nullptr, 0, &bad), "text is a null"));
  EXPECT_TRUE(fails(drff_kernel_create("gaussian", nullptr, 2, &bad), "lengthscales is a null"));
  EXPECT_TRUE(fails(drff_kernel_create("gaussian", nullptr, 0, nullptr), "new handle"));
  EXPECT_TRUE(fails(drff_options_set_integer(options.get(), "thread", 1), "there are threads"));
  EXPECT_TRUE(fails(drff_options_set_real(options.get(), "threads", 1), "takes an integer"));
  EXPECT_TRUE(fails(drff_options_set_integer(options.get(), "tf32", 2), "between 0 and 1"));
  EXPECT_TRUE(fails(drff_options_set_text(options.get(), "solver", "lu"), "auto, direct, cg"));

  drff_context* none = nullptr;
  drff_model* missing = nullptr;
  drff_map* huge = nullptr;
  EXPECT_TRUE(fails(drff_context_create("cuda:x", nullptr, nullptr, &none), "cuda:N"));
  EXPECT_TRUE(
      fails(drff_context_create("cuda:99", nullptr, nullptr, &none), "CUDA", DRFF_DEVICE_ERROR));
  EXPECT_TRUE(fails(drff_model_load(context.get(), "/no/such/model", &missing), "/no/such/model"));
  EXPECT_TRUE(fails(drff_map_create(context.get(), kernel.get(), DRFF_F64, 1 << 12, Index{1} << 32,
                                    nullptr, &huge),
                    "the frequencies", DRFF_OUT_OF_MEMORY));

  const auto map =
      made(drff_map_destroy, drff_map_create, context.get(), kernel.get(), DRFF_F32, 2, 1, nullptr);
  EXPECT_TRUE(fails(drff_features(map.get(), array_of(x), both.get(), array_of(x)), "must be f32"));
  EXPECT_TRUE(fails(drff_features(map.get(), array_of(x), both.get(), drff_f32(nullptr, 5, 2)),
                    "must be (15, 2)"));
  std::jthread([] { EXPECT_STREQ(drff_last_error(), ""); }).join();
}

}  // namespace
}  // namespace drff::test
