// Counts the allocations of the whole process, those of OpenMP included, by taking malloc's place.
#include <atomic>

#include "drff/drff.h"
#include "support/entries.hpp"

namespace {
std::atomic<std::int64_t> allocations;
}

// NOLINTBEGIN(bugprone-reserved-identifier, readability-*): the C library's names
extern "C" {
void* __libc_malloc(std::size_t bytes);
void* __libc_calloc(std::size_t count, std::size_t bytes);
void* __libc_realloc(void* memory, std::size_t bytes);
void* __libc_memalign(std::size_t alignment, std::size_t bytes);

DRFF_API void* malloc(std::size_t bytes) noexcept {
  ++allocations;
  return __libc_malloc(bytes);
}
DRFF_API void* calloc(std::size_t count, std::size_t bytes) noexcept {
  ++allocations;
  return __libc_calloc(count, bytes);
}
DRFF_API void* realloc(void* memory, std::size_t bytes) noexcept {
  ++allocations;
  return __libc_realloc(memory, bytes);
}
DRFF_API void* aligned_alloc(std::size_t alignment, std::size_t bytes) noexcept {
  ++allocations;
  return __libc_memalign(alignment, bytes);
}
DRFF_API void* memalign(std::size_t alignment, std::size_t bytes) noexcept {
  return aligned_alloc(alignment, bytes);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-*)

namespace drff::test {
namespace {

/// Of `work` at a few sizes, after it has run at the largest.
std::int64_t allocations_of(const std::function<void(Index points)>& work) {
  work(700);
  const std::int64_t before = allocations;
  for (const Index points : {1, 700, 3, 90, 400, 1}) work(points);
  return allocations - before;
}

class InnerLoop : public testing::Test {
 protected:
  const Context context = Context::cpu({.threads = 3});
  const OperatorSet operators = up_to_order(3, 1);
  const Matrix<double> x = random_points(700, 3, 1, 50);
};

TEST_F(InnerLoop, TheCountSeesTheLibrarysAllocations) {
  const FeatureMap<double> phi(context, gaussian(), {3, 10});
  EXPECT_GE(allocations_of([&](Index) { std::ignore = phi.features(x, operators); }), 6);
}

TEST_F(InnerLoop, FeaturesAndProductsAllocateNothing) {
  const FeatureMap<float> phi(context, matern(1.5), {3, 500});  // whose Gram blocks get a warning
  const Matrix<double> v = random_points(2800, 20, 2);
  Matrix<float> features(2800, 1000);
  Matrix<float> c(1000, 20);
  Matrix<float> out(2800, 20);
  const auto work = [&](Index n) {
    const InputView points = x.view().slice_rows(0, n);
    phi.features(points, operators, features.view().slice_rows(0, 4 * n));
    phi.apply_transposed(points, operators, v.view().slice_rows(0, 4 * n), c);
    phi.apply(points, operators, c, out.view().slice_rows(0, 4 * n));
    phi.apply_gram(points, operators, v.view().slice_rows(0, 4 * n),
                   out.view().slice_rows(0, 4 * n));
  };
  EXPECT_EQ(allocations_of(work), 0);
}

TEST_F(InnerLoop, NorDoesAProductAtAnOrderThatOnlySomeInputsAllow) {
  const FeatureMap<double> phi(context, tensor_product({gaussian(), gaussian(), exponential()}),
                               {3, 50});
  const OperatorSet slope = partial({1, 0, 0});
  const Matrix<double> v = random_points(700, 1, 2);
  Matrix<double> out(700, 1);
  const auto work = [&](Index n) {
    phi.apply_gram(x.view().slice_rows(0, n), slope, v.view().slice_rows(0, n),
                   out.view().slice_rows(0, n));
  };
  EXPECT_EQ(allocations_of(work), 0);
}

TEST_F(InnerLoop, PredictionsAllocateNothingAlsoInTheCallersParallelRegion) {
  const FeatureMap<double> phi(context, gaussian(), {3, 200});
  for (const Model& model : {fit(phi, {{x, value(3), random_points(700, 1, 2)}}, {.ridge = 1}),
                             fit(context, matern(2.5, {.lengthscale = 1}),
                                 {{x.view().slice_rows(0, 50), operators, random_points(50, 4, 2)}},
                                 {.trend = Trend::kQuadratic}),
                             fit(context, parse_kernel("gaussian+cauchy", {.lengthscale = 1}),
                                 {{x.view().slice_rows(0, 50), operators, random_points(50, 4, 2)}},
                                 {.periods = {kNoPeriod, 2, kNoPeriod}}),
                             fit_density(phi, x, {}, {.ridge = 1})}) {
    Matrix<double> padded(700, 6);
    const std::function<void(Index)> work = [&](Index n) {
      model.predict(x.view().slice_rows(0, n), operators, padded.view().block(0, 1, n, 4));
    };
    EXPECT_EQ(allocations_of(work), 0);
#pragma omp parallel num_threads(2)
    {
#pragma omp barrier
#pragma omp single
      EXPECT_EQ(allocations_of(work), 0);
    }
  }
}

// Each step has new points and new coefficients.
TEST_F(InnerLoop, NorDoFunctionalsOnceTheirPatternIsMade) {
  const Entries entries(operators, {700, 200, 3000, 3, 2});
  const Functionals pattern = entries.on_host();
  const FeatureMap<float> phi(context, gaussian(), {3, 100});
  const Model model = fit(FeatureMap<double>(context, gaussian(), {3, 20}),
                          {{x, value(3), random_points(700, 2, 2)}}, {.ridge = 1});
  const std::array coefficients{random_points(3000, 12, 3), random_points(3000, 12, 4)};
  const std::array points{random_points(700, 3, 5), random_points(700, 3, 6)};
  Matrix<float> features(600, 400);
  Matrix<float> c(400, 1);
  Matrix<float> out(600, 1);
  Matrix<double> forces(200, 3);
  const Matrix<double> v = random_points(600, 1, 7);
  const auto work = [&](Index step) {
    const Functionals sums = pattern.with_coefficients({coefficients[step % 2].data(), 3000, 3, 4});
    phi.features(points[step % 2], sums, features.view());
    phi.apply_transposed(points[step % 2], sums, v, c);
    phi.apply(points[step % 2], sums, c, out);
    phi.apply_gram(points[step % 2], sums, v, out);
    model.predict(points[step % 2], sums, forces);
  };
  work(0);
  EXPECT_EQ(allocations_of(work), 0);
}

TEST_F(InnerLoop, TheCApiAddsNoAllocation) {
  drff_context* where = nullptr;
  drff_map* map = nullptr;
  drff_operators* slopes = nullptr;
  ASSERT_EQ(drff_context_create("cpu", nullptr, nullptr, &where), DRFF_OK);
  ASSERT_EQ(
      drff_map_from_frequencies(where, drff_f64(x.data(), 5, 3), nullptr, DRFF_F64, nullptr, &map),
      DRFF_OK);
  ASSERT_EQ(drff_operators_of_orders(3, 1, 1, &slopes), DRFF_OK);
  Matrix<double> out(2100, 10);
  const auto work = [&](Index n) {
    EXPECT_EQ(drff_features(map, drff_f64(x.data(), n, 3), slopes, drff_f64(out.data(), 3 * n, 10)),
              DRFF_OK);
  };
  EXPECT_EQ(allocations_of(work), 0);
  drff_operators_destroy(slopes);
  drff_map_destroy(map);
  drff_context_destroy(where);
}

}  // namespace
}  // namespace drff::test
