// Solvers on a GPU whose f64 is slow: the answer of f64, from products in f32 where those can give
// it.
#include <cmath>

#include "cuda/rig_test.hpp"
#include "support/dense.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class MixedPrecision : public RigTest {
 protected:
  struct Calls {
    std::int64_t single = 0;
    std::int64_t whole = 0;
  };

  MixedPrecision() { rig::settings().capability = 86; }

  static Calls calls_of(const std::string& name) {
    Calls calls;
    for (const auto& [path, opened] : rig::profiled_ranges()) {
      calls.single += path.ends_with('/' + name + " in f32") ? opened : 0;
      calls.whole += path.ends_with('/' + name) ? opened : 0;
    }
    return calls;
  }

  /// The largest difference from the CPU's predictions, over the size of the observations.
  [[nodiscard]] double difference(const FitOptions& options, const CudaOptions& cuda = {},
                                  double size = 1) const {
    Matrix<double> scaled = Matrix<double>::copy_of(y);
    for (Index k = 0; k < scaled.size(); ++k) scaled.data()[k] *= size;
    const auto predictions = [&](const Context& context) {
      const Model model =
          fit(context, matern(2.5, {.lengthscale = 1}), {{x, operators, scaled}}, options);
      EXPECT_LE(model.summary().residual, options.tolerance);
      return model.predict(x, operators);
    };
    rig::profiled_ranges().clear();
    return largest_difference(predictions(Context::cuda(cuda)), predictions(Context::cpu())) / size;
  }

  const OperatorSet operators = up_to_order(2, 1);
  const Matrix<double> x = random_points(60, 2, 1);
  const Matrix<double> y = random_points(60, 3, 2);
  const FitOptions by_cg{.frequencies = 40,
                         .ridge = 1e-3,
                         .solver = Solver::kCg,
                         .tolerance = 1e-11,
                         .preconditioner_frequencies = 4,
                         .posterior = false};
};

TEST_F(MixedPrecision, IterationsInF32ReachTheToleranceOfF64) {
  EXPECT_LT(difference(by_cg), 1e-9);
  const Calls products = calls_of("product");
  RecordProperty("single", std::to_string(products.single));
  RecordProperty("double", std::to_string(products.whole));
  EXPECT_GT(products.single, 4 * products.whole);
  EXPECT_EQ(calls_of("SYRK").whole, 0);
}

TEST_F(MixedPrecision, OnlyPartsWithSlowF64UseIt) {
  for (const int capability : {80, 86, 89, 90, 100, 120}) {
    rig::settings().capability = capability;
    EXPECT_LT(difference(by_cg), 1e-9);
    EXPECT_EQ(calls_of("product").single > 0,
              capability == 86 || capability == 89 || capability == 120);
  }
  EXPECT_LT(difference(by_cg, {.mixed_precision = false}), 1e-9);
  EXPECT_EQ(calls_of("product").single, 0);
}

TEST_F(MixedPrecision, TheFactorIsInF32UnlessItIsThePosterior) {
  for (const bool posterior : {false, true}) {
    EXPECT_LT(
        difference({.frequencies = 20, .ridge = 1e-3, .tolerance = 1e-11, .posterior = posterior}),
        1e-9);
    EXPECT_EQ(calls_of("SYRK").single > 0, !posterior);
    EXPECT_EQ(calls_of("SYRK").whole > 0, posterior);
  }
}

TEST_F(MixedPrecision, AnIllConditionedSystemFallsBackToF64) {
  EXPECT_LT(difference({.frequencies = 20, .ridge = 1e-10, .posterior = false}), 1e-5);
  EXPECT_GT(calls_of("SYRK").single, 0);
  EXPECT_GT(calls_of("SYRK").whole, 0);
}

TEST_F(MixedPrecision, NumbersBeyondTheRangeOfF32AreSolvedInF64) {
  FitOptions raw = by_cg;
  raw.standardize = false;
  for (const double size : {1e-45, 1e45}) EXPECT_LT(difference(raw, {}, size), 1e-9);
}

// With much noise f32 serves to the end. With next to none, it cannot resolve the matrix.
TEST_F(MixedPrecision, TheExactKernelsIterationsFallBackWhereF32Drifts) {
  for (const double noise : {0.3, 1e-5}) {
    const auto solved = [&](const Context& context) {
      rig::profiled_ranges().clear();
      return fit(context, gaussian({.lengthscale = 0.7}), {{x, operators, y, {noise}}},
                 {.standardize = false,
                  .amplitude = 1,
                  .validation_share = 0,
                  .solver = Solver::kCg,
                  .allow_unconverged = true,
                  .posterior = false,
                  .method = Method::kExact})
          .predict(x, operators);
    };
    const Matrix<double> expected = solved(Context::cpu());
    EXPECT_LT(largest_difference(solved(Context::cuda()), expected), noise > 0.1 ? 1e-7 : 1e-3);
    EXPECT_GT(calls_of("kernel expansion").single, 0);
  }
}

}  // namespace
}  // namespace drff::test
