// What a map refuses, and what it keeps.
#include <array>
#include <cmath>

#include "maps/plan_cache.hpp"
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

template <Real T = double>
FeatureMap<T> make(const Kernel& kernel, const MapOptions& options) {
  return {Context::cpu(), kernel, options};
}

TEST(FeatureMapErrors, NameABadParameter) {
  EXPECT_TRUE(refuses("number of inputs", [] { make(gaussian(), {}); }));
  EXPECT_TRUE(refuses("number of frequencies", [] { make(gaussian(), {2, 0}); }));
  EXPECT_TRUE(refuses("2 lengthscales", [] { make(gaussian({.lengthscale = {1, 2}}), {3}); }));
  EXPECT_TRUE(refuses("number of threads", [] { Context::cpu({.threads = -1}); }));
  EXPECT_TRUE(refuses("workspace", [] { Context::cpu({.workspace_bytes = 0}); }));
  EXPECT_TRUE(refuses("SIMD target 'MMX'", [] { Context::cpu({.simd_target = "MMX"}); }));

  const auto from_table = [](const Matrix<double>& w, const TableOptions& options) {
    return FeatureMap<float>(Context::cpu(), w, options);
  };
  const std::array offsets{1.0, HUGE_VAL};
  const TableOptions phase{.map = MapKind::kPhase, .offsets = offsets};
  EXPECT_TRUE(refuses("not finite in f32", [&] { from_table(matrix_of({{1}, {1e40}}), {}); }));
  EXPECT_TRUE(refuses("2 offsets for 1", [&] { from_table(matrix_of({{1}}), phase); }));
  EXPECT_TRUE(refuses("offset 1 is inf", [&] { from_table(matrix_of({{1}, {2}}), phase); }));
  EXPECT_TRUE(refuses("phase map", [&] {
    from_table(matrix_of({{1}, {2}}), {.offsets = offsets});
  }));
}

TEST(FeatureMapErrors, NameAWrongShapeOrLayout) {
  const FeatureMap<double> phi = make(gaussian(), {2, 3});
  const Matrix<double> x = random_points(4, 2, 1);
  Matrix<double> memory(20, 20);
  const auto features_into = [&](MatrixView<double> out) {
    return [&phi, &x, out] { phi.features(x, value(2), out); };
  };
  double* data = memory.data();
  EXPECT_TRUE(refuses("shape (4, 3) but must be (4, 6)", features_into({data, 4, 3})));
  EXPECT_TRUE(refuses("null", features_into({nullptr, 4, 6})));
  EXPECT_TRUE(refuses("overlap", features_into({data, 4, 6, 5})));
  EXPECT_TRUE(refuses("row-major", features_into({data, 4, 6, 1, 4})));
  EXPECT_TRUE(refuses(
      "overlap", [&] { phi.features(x, gradient(2), FeatureView<double>(data, 4, 2, 6, 6, 18)); }));
  EXPECT_TRUE(refuses("stride of 1", [&] { phi.gram(x, value(2), {data, 4, 4, 10, 2}); }));
  EXPECT_TRUE(refuses("must be (8, 8)", [&] { phi.gram(x, gradient(2), {data, 4, 4}); }));
  EXPECT_TRUE(refuses("y has 20 columns", [&] { return phi.gram(x, value(2), memory, value(2)); }));
  EXPECT_TRUE(refuses("operators act on 3 inputs", [&] { return phi.features(x, value(3)); }));
  EXPECT_TRUE(refuses("x is a null",
                      [&] { return phi.features(MatrixView<float>(nullptr, 1, 2), value(2)); }));
}

TEST(FeatureMapErrors, ComeInsteadOfInfinitiesAndNans) {
  const Matrix<double> x = matrix_of({{0.5}});
  const FeatureMap<float> sharp = make<float>(gaussian({.lengthscale = 1e-5}), {1, 16});
  EXPECT_TRUE(std::isfinite(sharp.features(x, partial({6}))(0, 0)));
  EXPECT_TRUE(refuses("features of order 9", [&] { return sharp.features(x, partial({9})); }));
  EXPECT_TRUE(refuses("blocks of order 12", [&] { return sharp.gram(x, partial({6})); }));
  EXPECT_TRUE(refuses("too large", [&] { return sharp.features(matrix_of({{1e35}}), value(1)); }));
  EXPECT_TRUE(refuses("smoother kernel", [] { make<float>(matern(0.01), {1}); }));
  EXPECT_TRUE(refuses("y(0, 0) is inf",
                      [&] { return sharp.gram(x, value(1), matrix_of({{HUGE_VAL}}), value(1)); }));
}

TEST(FeatureMapErrors, RefuseGramBlocksWithNoMeanButNotTheirFeatures) {
  const FeatureMap<double> phi = make(matern(0.5), {2, 8});
  const Matrix<double> x = random_points(2, 2, 1);
  EXPECT_EQ(phi.features(x, gradient(2)).rows(), 4);
  EXPECT_TRUE(refuses("no mean", [&] { return phi.gram(x, gradient(2), x, value(2)); }));
}

TEST(FeatureMapErrors, RefuseAResultTooLargeForMemory) {
  const FeatureMap<double> phi = make(gaussian(), {1});
  const double point = 0;
  const auto repeated = [&](Index rows) { return MatrixView<const double>(&point, rows, 1, 0); };
  EXPECT_TRUE(
      refuses<OutOfMemory>("the Gram matrix: 1073741824 x 1073741824 entries of f64 take 8 EiB",
                           [&] { return phi.gram(repeated(1 << 30), value(1)); }));
  EXPECT_TRUE(refuses("overflow 64 bits",
                      [&] { return phi.features(repeated(Index{1} << 62), up_to_order(1, 3)); }));
}

TEST(PlanCache, BuildsOnceForEqualSetsAndKeepsWhatTheCallerKeeps) {
  detail::PlanCache<int> cache;
  int builds = 0;
  const auto get = [&](const OperatorSet& operators) {
    cache.get(operators, [&] { return ++builds; });
  };
  const OperatorSet kept = gradient(2);
  get(kept);
  for (int repeat = 0; repeat < 20; ++repeat) get(hessian(2));
  EXPECT_EQ(builds, 2);
  for (int order = 3; order < 20; ++order) get(of_order(2, order));
  builds = 0;
  get(gradient(2));
  EXPECT_EQ(builds, 0);
  get(hessian(2));
  EXPECT_EQ(builds, 1);
}

}  // namespace
}  // namespace drff::test
