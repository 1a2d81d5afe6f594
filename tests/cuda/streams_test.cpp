// What the CUDA back end promises about streams, memory and devices. These run in the rig and on a
// real GPU.
#include <chrono>
#include <cmath>
#include <thread>

#include "backend/backend.hpp"
#include "gpu_workload.hpp"
#include "support/cuda_arena.hpp"
#include "support/dense.hpp"
#include "support/errors.hpp"
#include "support/every_call.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

const MapOptions kSmallMap{.dim = 3, .frequencies = 70, .seed = 1};

TEST(Cuda, DrawingInTheKernelGivesTheBitsOfTheStoredTable) {
  CudaArena drawing(true, {.points_per_draw = 0});
  CudaArena storing(true, {.store_frequencies = true});
  const Matrix<double> x = random_points(9, 3, 1);
  const auto features = [&](CudaArena& arena) {
    return FeatureMap<double>(arena.context(kDefaultWorkspaceBytes), matern(0.75), kSmallMap)
        .features(x, gradient(3));
  };
  EXPECT_TRUE(identical(features(drawing), features(storing)));
}

TEST(Cuda, TuningFindsWhatItDoesOnTheCpu) {
  CudaArena arena(true);
  const Matrix<double> x = random_points(300, 1, 1);
  Matrix<double> y = random_points(300, 2, 2);
  for (Index i = 0; i < x.rows(); ++i) {
    y(i, 0) += 9 * std::sin(2 * x(i, 0));
    y(i, 1) += 18 * std::cos(2 * x(i, 0));
  }
  const auto tuned = [&](const Context& context) {
    return fit(context, gaussian(),
               {{x, up_to_order(1, 1), y},
                {x.view().slice_rows(0, 9), value(1), y.view().block(0, 0, 9, 1)}},
               {.frequencies = 4})
        .summary();
  };
  const FitSummary on_gpu = tuned(arena.context(kDefaultWorkspaceBytes));
  const FitSummary on_cpu = tuned(Context::cpu());
  EXPECT_NEAR(on_gpu.lengthscales.at(0), on_cpu.lengthscales.at(0), 1e-5);
  EXPECT_NEAR(on_gpu.series.at(1).noise.at(0), on_cpu.series.at(1).noise.at(0), 1e-5);
}

TEST(Cuda, MixesHostAndDeviceViewsInOneCall) {
  CudaArena arena(true);
  const FeatureMap<double> phi(arena.context(20'000), gaussian(), kSmallMap);
  const Matrix<double> x = random_points(60, 3, 1);
  const Matrix<double> y = random_points(7, 3, 2);
  const Placed<double> x_on_device(arena, x);
  const Expected expected = reference_features(phi, x, value(3));
  EXPECT_TRUE(matches(phi.features(x_on_device.view(), value(3)), expected));

  // Three uploads are then in flight with nothing downloaded between them.
  const Placed<double> out(arena, 60, 140);
  phi.features(x, value(3), out.view());
  EXPECT_TRUE(matches(out.read(), expected));
  EXPECT_TRUE(matches(phi.gram(y, gradient(3), x_on_device.view(), value(3)),
                      reference_gram(phi, y, gradient(3), x, value(3))));
}

TEST(Cuda, ReadsHostPointsOnlyAfterTheStreamHasFilledThem) {
  CudaArena arena(true);
  const FeatureMap<double> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), kSmallMap);
  const Matrix<double> x = random_points(5, 3, 1);
  const Placed<double> source(arena, x);
  gpu::Buffer pinned(gpu::Memory::kPinned);
  const MatrixView<double> staged(pinned.reserve<double>(15), 5, 3);
  ASSERT_EQ(cudaMemcpyAsync(staged.data, source.view().data, 15 * sizeof(double),
                            cudaMemcpyDeviceToHost, arena.stream()),
            cudaSuccess);
  EXPECT_TRUE(matches(phi.features(staged, value(3)), reference_features(phi, x, value(3))));
}

TEST(Cuda, UsesManagedMemoryOnTheDefaultStream) {
  const FeatureMap<double> phi(Context::cuda(), gaussian(), kSmallMap);
  const Matrix<double> x = random_points(4, 3, 1);
  double* memory = nullptr;
  ASSERT_EQ(cudaMallocManaged(reinterpret_cast<void**>(&memory), 16 * sizeof(double)), cudaSuccess);
  const MatrixView<double> out(memory, 4, 4);
  phi.gram(x, value(3), out);
  phi.context().synchronize();
  EXPECT_TRUE(matches(Matrix<double>::copy_of(out), reference_gram(phi, x, value(3), x, value(3))));
  EXPECT_EQ(cudaFree(memory), cudaSuccess);
}

TEST(Cuda, ChecksDevicePointsWhenAsked) {
  CudaArena arena(true, {.check_device_points = true});
  const FeatureMap<float> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), kSmallMap);
  Matrix<double> x = random_points(500, 3, 1);
  EXPECT_EQ(phi.features(Placed<float>(arena, x).view().slice_rows(0, 2), value(3)).rows(), 2);
  x(401, 2) = -HUGE_VAL;
  x(433, 0) = std::nan("");
  const Placed<float> points(arena, x, {.padding = 2});
  EXPECT_TRUE(
      refuses("x(401, 2) is -inf", [&] { std::ignore = phi.features(points.view(), value(3)); }));
}

TEST(Cuda, KeepsAnUncheckedNanToItsOwnRowAndColumn) {
  CudaArena arena(true);
  const FeatureMap<double> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), kSmallMap);
  Matrix<double> x = random_points(3, 3, 1);
  x(0, 1) = std::nan("");
  const Matrix<double> k = phi.gram(Placed<double>(arena, x).view(), value(3));
  for (Index at = 0; at < 9; ++at) EXPECT_EQ(std::isnan(k.data()[at]), at < 3 || at % 3 == 0);
}

TEST(Cuda, ServesEveryMethodOfAMapAndAModelToSeveralThreads) {
  CudaArena arena(false);
  for (const Method method : {Method::kExact, Method::kFeatures})
    call_everything_from_threads(arena.context(kDefaultWorkspaceBytes), method);
}

// One thread is inside a prediction, which holds the device, when the other meets new operators.
TEST(Cuda, NoLockIsHeldWhileTheDeviceIsWaitedFor) {
  CudaArena arena(false);
  const Context context = arena.context(kDefaultWorkspaceBytes);
  const FeatureMap<double> phi(context, gaussian(), kSmallMap);
  const Matrix<double> x = random_points(1, 3, 1);
  const detail::Array centre = context.backend()->algebra().zeros(1, 3);
  Matrix<double> out(1, 1);
  std::jthread other;
  context.backend()->for_each_batch({x, centre.data, out}, [&](const detail::RowBatch& batch) {
    other = std::jthread([&] { phi.prepare(hessian(3)); });
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    phi.gram(batch.z, value(3), batch.out);
  });
  EXPECT_NEAR(out(0, 0), 1, 1e-14);
}

TEST(Cuda, Tf32StaysWithinItsStatedErrorAndLeavesThePhasesAlone) {
  CudaArena arena(true, {.tf32 = true});
  arena.gram_method = GramMethod::kDense;
  const FeatureMap<float> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), {50, 40});
  const Matrix<double> x = random_points(6, 50, 1);
  const OperatorSet operators{value(50), 1e3 * laplace_operator(50)};
  const Matrix<float> k = phi.gram(x, operators);
  const Matrix<double> expected = reference_gram(phi, x, operators, x, operators).values;
  for (Index at = 0; at < k.size(); ++at) {
    const double scale = std::sqrt(expected(at / 12, at / 12) * expected(at % 12, at % 12));
    EXPECT_NEAR(k.data()[at], expected.data()[at], 0x1p-9 * scale);
  }
  EXPECT_TRUE(matches(Matrix<double>::copy_of(phi.features(x, value(50))),
                      reference_features(phi, x, value(50))));
}

/// A context under this value of DRFF_CUDA_TUNING.
Context tuned(CudaArena& arena, const char* settings) {
  setenv("DRFF_CUDA_TUNING", settings, 1);
  const std::shared_ptr<void> unset(nullptr, [](void*) { unsetenv("DRFF_CUDA_TUNING"); });
  return arena.context(kDefaultWorkspaceBytes);
}

TEST(Cuda, Tf32CoversATriangleWithPanels) {
  CudaArena arena(true, {.tf32 = true});
  arena.gram_method = GramMethod::kDense;
  const FeatureMap<float> phi(tuned(arena, "panel_rows=4"), gaussian(), kSmallMap);
  const Matrix<double> x = random_points(11, 3, 1);
  const Matrix<double> k = Matrix<double>::copy_of(phi.gram(x, value(3)));
  EXPECT_LT(largest_difference(k, reference_gram(phi, x, value(3), x, value(3)).values), 0x1p-9);
  EXPECT_TRUE(identical(k, k.view().transposed()));
}

// The factor of min(i, j) + 1 has ones in all of its triangle.
TEST(Cuda, EitherTriangleOfCusolverGivesTheFactor) {
  constexpr Index kSide = 70;
  Matrix<double> lower(kSide, kSide);
  for (Index i = 0; i < kSide; ++i) {
    for (Index j = 0; j < kSide; ++j) lower(i, j) = j <= i ? static_cast<double>(j + 1) : NAN;
  }
  CudaArena arena(true);
  for (const char* settings : {"lower_factor_rows=70", "lower_factor_rows=71"}) {
    const Context context = tuned(arena, settings);
    detail::Algebra& algebra = context.backend()->algebra();
    const detail::Array a = algebra.copy_of(lower);
    ASSERT_TRUE(algebra.cholesky(a));
    const Matrix<double> factor = context.backend()->fetch(a);
    for (Index i = 0; i < kSide; ++i) {
      for (Index j = 0; j <= i; ++j) ASSERT_NEAR(factor(i, j), 1, 1e-13) << settings;
    }
    algebra.copy(lower, a);
    algebra.combine({-1}, a.block(40, 40, 1, 1));
    EXPECT_FALSE(algebra.cholesky(a)) << settings;
  }
}

TEST(Cuda, EveryTuningGivesTheSameResults) {
  CudaArena arena(true);
  arena.gram_method = GramMethod::kPairwise;
  const Matrix<double> x = random_points(70, 3, 1);
  const Matrix<double> v = random_points(70, 2, 2);
  const FeatureMap<double> on_cpu(Context::cpu(), gaussian(), kSmallMap);
  for (const char* settings : {"fused_dim=2,pair_side=32", "gemm_columns=1,feature_blocks=1",
                               "feature_waves=9,feature_stages=1,sum_warps=1,sum_fill=1"}) {
    const FeatureMap<double> phi(tuned(arena, settings), gaussian(), kSmallMap);
    EXPECT_TRUE(matches(phi.features(x, value(3)), reference_features(phi, x, value(3))));
    EXPECT_LT(largest_difference(phi.gram(x, value(3)), on_cpu.gram(x, value(3))), 1e-13);
    EXPECT_LT(largest_difference(phi.apply_gram(x, value(3), v), on_cpu.apply_gram(x, value(3), v)),
              1e-12);
  }
  for (const char* wrong : {"waves=2", "sum_warps", "sum_warps=2.5", "="})
    EXPECT_TRUE(refuses("takes NAME=INTEGER", [&] { tuned(arena, wrong); })) << wrong;
  EXPECT_TRUE(refuses("between 1 and 4", [&] { tuned(arena, "sum_warps=5"); }));
}

TEST(Cuda, NamesADeviceThatIsNotThere) {
  EXPECT_TRUE(refuses<DeviceError>("no CUDA device 99", [] { Context::cuda({.device = 99}); }));
  EXPECT_EQ(Context::automatic().device(), "cuda:0");
}

TEST(Cuda, BenchmarkContendersComputeTheSameThing) {
  CudaArena arena(true);
  const FeatureMap<double> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), kSmallMap);
  const OperatorSet operators = up_to_order(3, 1);
  using Workload = bench::GpuWorkload<double>;
  Workload workload(6, operators, arena.stream());
  for (const auto contender : {&Workload::fused_features, &Workload::unfused_features}) {
    workload.memset_features(phi);
    (workload.*contender)(phi);
    EXPECT_TRUE(matches(workload.download_features(phi.columns()),
                        reference_features(phi, workload.download_points(), operators)));
  }
  workload.syrk_on_stored_features(phi);
  const Matrix<double> triangle = workload.download_result(24);
  workload.gemm_on_stored_features(phi, CUBLAS_DEFAULT_MATH);
  const Matrix<double> full = workload.download_result(24);
  for (Index i = 0; i < full.rows(); ++i) {
    for (Index j = 0; j <= i; ++j) EXPECT_NEAR(triangle(i, j), full(i, j), 1e-13);
  }
  workload.gram(phi);
  EXPECT_LT(largest_difference(workload.download_result(24), full), 1e-13);
  workload.product(phi, 2);
  EXPECT_TRUE(matches(workload.download_result(2),
                      product(exactly(full), false, exactly(workload.download_vectors(2)), 1e-14)));
  EXPECT_EQ(workload.multiply_adds(phi, 3), 3 * 8 * 24 * 140);
  EXPECT_EQ(workload.download_features(140)(23, 139), 3);
}

}  // namespace
}  // namespace drff::test
