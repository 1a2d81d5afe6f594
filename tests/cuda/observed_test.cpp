// Promises of the CUDA back end that only the rig can observe or provoke.
#include "cuda/resources.hpp"
#include "cuda/rig_test.hpp"
#include "drff/drff.h"
#include "support/cuda_arena.hpp"
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using rig::count_from_now;

class Observed : public RigTest {
 protected:
  const MapOptions options{.dim = 3, .frequencies = 64};
  const OperatorSet operators = up_to_order(3, 1);
};

TEST_F(Observed, DeviceFeaturesAreOneLaunchWithNoCopyAllocationOrWait) {
  CudaArena arena(true);
  const FeatureMap<float> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), options);
  const Placed<float> x(arena, random_points(50, 3, 1));
  const Placed<float> out(arena, 200, 128);
  phi.prepare(operators);
  phi.context().synchronize();

  const rig::Counters& counted = count_from_now();
  phi.features(x.view(), operators, out.view());
  EXPECT_EQ(counted.launches, 1);
  EXPECT_EQ(counted.copies + counted.allocations + counted.host_waits + counted.gemms, 0);
  EXPECT_EQ(rig::queued_work(), 1);
  ASSERT_EQ(cudaStreamSynchronize(arena.stream()), cudaSuccess);
  EXPECT_EQ(rig::queued_work(), 0) << "the work was not on the caller's stream";
}

TEST_F(Observed, ASymmetricDeviceGramIsOneSyrkAndDoesNotWait) {
  CudaArena arena(true);
  const FeatureMap<float> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), options);
  const Placed<float> x(arena, random_points(10, 3, 1));
  const Placed<float> out(arena, 40, 40);
  phi.gram(x.view(), operators, out.view());

  const rig::Counters& counted = count_from_now();
  phi.gram(x.view(), up_to_order(3, 1), out.view());
  EXPECT_EQ(counted.syrks, 1);
  EXPECT_EQ(counted.copies + counted.allocations + counted.host_waits + counted.gemms, 0);
  ASSERT_EQ(cudaStreamSynchronize(arena.stream()), cudaSuccess);
  EXPECT_EQ(rig::queued_work(), 0) << "the work was not on the caller's stream";
}

TEST_F(Observed, HostArraysGoThroughTwoPinnedBuffersWithinTheWorkspace) {
  constexpr Index kWorkspace = 200'000;
  for (const GramMethod method : {GramMethod::kDense, GramMethod::kPairwise}) {
    CudaArena arena(false);
    arena.gram_method = method;
    const FeatureMap<double> phi(arena.context(kWorkspace), gaussian(), options);
    const Matrix<double> x = random_points(60, 3, 1);
    phi.prepare(operators);

    const rig::Counters& counted = count_from_now();
    EXPECT_TRUE(matches(phi.features(x, operators), reference_features(phi, x, operators)));
    EXPECT_TRUE(matches(phi.gram(x, operators), reference_gram(phi, x, operators, x, operators)));
    EXPECT_EQ(counted.pageable_copies, 0);
    EXPECT_EQ(counted.most_downloads_queued, 2);
    EXPECT_LE(counted.peak_device_bytes, kWorkspace);
  }
}

TEST_F(Observed, TheBusWritesADenseResultInPinnedMemory) {
  CudaArena arena(false);
  const FeatureMap<double> phi(arena.context(200'000), gaussian(), options);
  const Matrix<double> x = random_points(60, 3, 1);
  const Index rows = x.rows() * operators.size();
  gpu::Buffer pinned(gpu::Memory::kPinned);
  auto* memory = pinned.reserve<double>(rows * (phi.columns() + 1));
  for (const Index gap : {0, 1}) {
    const MatrixView<double> out(memory, rows, phi.columns(), phi.columns() + gap);
    const rig::Counters& counted = count_from_now();
    phi.features(x, operators, out);
    EXPECT_TRUE(matches(Matrix<double>::copy_of(out), reference_features(phi, x, operators)));
    EXPECT_GT(counted.copies, 2);
    EXPECT_EQ(counted.last_download_end == memory + rows * phi.columns(), gap == 0);
  }
}

TEST_F(Observed, PhasesComeFromCublasOnlyAtLargeDimension) {
  for (const Index dim : {48, 49}) {
    const FeatureMap<float> phi(Context::cuda(), gaussian(), {dim, 8});
    const rig::Counters& counted = count_from_now();
    std::ignore = phi.features(random_points(2, dim, 1), value(dim));
    EXPECT_EQ(counted.gemms, dim == 48 ? 0 : 1);
  }
}

TEST_F(Observed, TheCostModelPicksEachGramMethodOnItsSideOfEachSwitch) {
  const auto method = [](auto zero, Index nx, Index ny, const OperatorSet& set,
                         const CudaOptions& chosen = {}, MapKind kind = MapKind::kPair) {
    const FeatureMap<decltype(zero)> phi(Context::cuda(chosen), gaussian(),
                                         {set.dim(), 2, 0, kind});
    rig::profiled_ranges().clear();
    std::ignore =
        phi.gram(random_points(nx, set.dim(), 1), set, random_points(ny, set.dim(), 2), set);
    return rig::profiled_ranges().upper_bound("Gram matrix")->first;
  };
  const OperatorSet slopes = up_to_order(8, 1);
  EXPECT_EQ(method(0.0F, 32, 32, slopes), "Gram matrix/pairwise");
  EXPECT_EQ(method(0.0, 32, 32, slopes), "Gram matrix/pairwise");
  EXPECT_EQ(method(0.0F, 32, 9, slopes), "Gram matrix/dense") << "most of a block would idle";
  EXPECT_EQ(method(0.0F, 64, 64, value(8)), "Gram matrix/dense") << "no sums are shared";
  EXPECT_EQ(method(0.0F, 32, 32, slopes, {}, MapKind::kPhase), "Gram matrix/dense");
  EXPECT_EQ(method(0.0F, 32, 32, slopes, {.workspace_bytes = 1 << 16}), "Gram matrix/dense");
  EXPECT_EQ(method(0.0F, 256, 8, value(8)), "Gram matrix/matrix-free");
  EXPECT_EQ(method(0.0F, 256, 9, value(8)), "Gram matrix/dense");
  EXPECT_EQ(method(0.0F, 255, 8, value(8)), "Gram matrix/dense");
  rig::settings().capability = 80;  // with tensor cores
  EXPECT_EQ(method(0.0F, 32, 32, slopes), "Gram matrix/pairwise");
  EXPECT_EQ(method(0.0F, 32, 32, slopes, {.tf32 = true}), "Gram matrix/dense");
  EXPECT_EQ(method(0.0, 32, 32, slopes), "Gram matrix/dense");
  rig::settings().multiprocessors = 108;
  EXPECT_EQ(method(0.0F, 32, 32, slopes), "Gram matrix/dense") << "most of the GPU would idle";
}

TEST_F(Observed, ARepeatedPairwiseGramMatrixDoesNotCopyAllocateOrWait) {
  CudaArena arena(true);
  arena.gram_method = GramMethod::kPairwise;
  const FeatureMap<float> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), options);
  const Placed<float> x(arena, random_points(10, 3, 1));
  const Placed<float> out(arena, 40, 40);
  phi.gram(x.view(), operators, out.view());
  const rig::Counters& counted = count_from_now();
  phi.gram(x.view(), operators, out.view());
  EXPECT_EQ(counted.copies + counted.allocations + counted.host_waits + counted.syrks, 0);
}

TEST_F(Observed, Tf32IsUsedOnlyWhenAskedFor) {
  const Matrix<double> x = random_points(4, 3, 1);
  for (const bool tf32 : {false, true}) {
    const FeatureMap<float> phi(Context::cuda({.tf32 = tf32}), gaussian(), options);
    EXPECT_EQ(std::abs(phi.gram(x, value(3))(0, 0) - 1) > 1e-5, tf32);
  }
}

TEST_F(Observed, NvtxRangesNameTheStages) {
  rig::profiled_ranges().clear();
  const Matrix<double> x = random_points(20, 3, 1);
  const Model model = fit(Context::cuda(), gaussian(), {{x, value(3), random_points(20, 1, 2)}},
                          {.frequencies = 2});
  std::ignore = model.predict(x, operators);
  for (const char* name : {"draw frequencies", "tuning/features", "accumulating/SYRK",
                           "accumulating/factoring/Cholesky", "solving/product", "prediction"}) {
    EXPECT_TRUE(rig::profiled_ranges().contains(name)) << name;
  }
}

TEST_F(Observed, AnAllocationOrAWaitSpoilsACapture) {
  CudaArena arena(true);
  for (const bool allocates : {false, true}) {
    void* memory = nullptr;
    cudaGraph_t graph = nullptr;
    ASSERT_EQ(cudaStreamBeginCapture(arena.stream(), cudaStreamCaptureModeGlobal), cudaSuccess);
    std::ignore = allocates ? cudaMalloc(&memory, 8) : cudaStreamSynchronize(arena.stream());
    EXPECT_EQ(cudaStreamEndCapture(arena.stream(), &graph), cudaErrorStreamCaptureInvalidated);
  }
  std::ignore = cudaGetLastError();
}

TEST_F(Observed, TheCApiTakesDevicePointersAndTheCallersStream) {
  CudaArena arena(true);
  const Matrix<double> w = random_points(4, 3, 1);
  const Matrix<double> points = random_points(2, 3, 2);
  const Placed<double> x(arena, points);
  const Placed<double> out(arena, 8, 8);
  drff_context* context = nullptr;
  drff_map* map = nullptr;
  drff_operators* both = nullptr;
  ASSERT_EQ(drff_context_create("cuda:0", arena.stream(), nullptr, &context), DRFF_OK);
  ASSERT_EQ(drff_map_from_frequencies(context, drff_f64(w.data(), 4, 3), nullptr, DRFF_F64, nullptr,
                                      &map),
            DRFF_OK);
  ASSERT_EQ(drff_operators_of_orders(3, 0, 1, &both), DRFF_OK);
  EXPECT_EQ(
      drff_features(map, drff_f64(x.view().data, 2, 3), both, drff_f64(out.view().data, 8, 8)),
      DRFF_OK);
  EXPECT_GT(rig::queued_work(), 0);
  EXPECT_TRUE(matches(
      out.read(), reference_features(FeatureMap<double>(Context::cpu(), w), points, operators)));
  drff_operators_destroy(both);
  drff_map_destroy(map);
  drff_context_destroy(context);
}

TEST_F(Observed, TheCallersDeviceIsRestoredAndAnotherGpusMemoryIsRefused) {
  CudaArena on_device_zero(true);
  const Matrix<double> x = random_points(2, 3, 1);
  {
    const FeatureMap<double> phi(Context::cuda({.device = 1}), gaussian(), options);
    EXPECT_TRUE(matches(phi.gram(x, operators), reference_gram(phi, x, operators, x, operators)));
    EXPECT_EQ(gpu::current_device(), 0);
    const Placed<double> foreign(on_device_zero, x);
    EXPECT_TRUE(
        refuses("memory of GPU 0", [&] { std::ignore = phi.gram(foreign.view(), operators); }));
    EXPECT_EQ(gpu::current_device(), 0);
  }
  EXPECT_EQ(gpu::current_device(), 0);
  ASSERT_EQ(cudaSetDevice(1), cudaSuccess);
  EXPECT_EQ(Context::cuda().device(), "cuda:1");
}

TEST_F(Observed, RunningOutOfDeviceMemoryLeavesTheContextUsable) {
  const FeatureMap<double> phi(Context::cuda(), gaussian(), options);
  rig::settings().device_capacity = rig::counters().live_device_bytes + 50'000;
  EXPECT_TRUE(refuses<OutOfMemory>(
      "of device memory", [&] { std::ignore = phi.gram(random_points(100, 3, 1), operators); }));
  EXPECT_EQ(cudaGetLastError(), cudaSuccess);
  const Matrix<double> x = random_points(2, 3, 1);
  EXPECT_TRUE(matches(phi.gram(x, operators), reference_gram(phi, x, operators, x, operators)));
}

TEST_F(Observed, DeviceProductsAndPredictionsDoNotCopyAllocateOrWait) {
  CudaArena arena(true);
  const FeatureMap<double> phi(arena.context(kDefaultWorkspaceBytes), gaussian(), {3, 8});
  const Placed<double> x(arena, random_points(10, 3, 1));
  const Placed<double> v(arena, random_points(40, 1, 2));
  const Placed<double> out(arena, 40, 1);
  const Model model = fit(phi, {{x.view(), value(3), v.view().slice_rows(0, 10)}}, {.ridge = 1});
  const auto work = [&] {
    phi.apply_gram(x.view(), operators, v.view(), out.view());
    model.predict(x.view(), operators, {out.view().data, 10, 4});
  };
  work();
  const rig::Counters& counted = count_from_now();
  work();
  EXPECT_EQ(counted.copies + counted.allocations + counted.host_waits + counted.gemms, 0);
  ASSERT_EQ(cudaStreamSynchronize(arena.stream()), cudaSuccess);
  EXPECT_EQ(rig::queued_work(), 0) << "the work was not on the caller's stream";
}

TEST_F(Observed, AFitHasOneSyrkAndItsIterationsMoveOnlyScalars) {
  const Matrix<double> x = random_points(300, 3, 1);
  const Matrix<double> y = random_points(300, 4, 2);
  const FeatureMap<double> phi(Context::cuda(), gaussian(), {3, 6});
  const rig::Counters& counted = count_from_now();
  std::vector<std::int64_t> copied;
  const auto progress = [&](const FitProgress& step) {
    if (step.stage == "solving") copied.push_back(counted.copied_bytes);
  };
  fit(phi, {{x, operators, y}},
      {.ridge = 1, .solver = Solver::kCg, .preconditioner_frequencies = 4, .progress = progress});
  EXPECT_EQ(counted.syrks, 1);
  EXPECT_LT(copied.at(2) - copied.at(1), 200);
}

// Fails the first call, then the second, and so on until the whole job passes.
TEST_F(Observed, EveryFailedCallIsReportedAndLeaksNothing) {
  const Matrix<double> x = random_points(2, 49, 1);
  const std::int64_t resources = rig::counters().live_resources;
  for (std::int64_t call = 1;; ++call) {
    rig::settings().calls_until_failure = call;
    bool reported = false;
    try {
      const FeatureMap<float> phi(Context::cuda({.device = 1}), gaussian(), {49, 4});
      std::ignore = phi.gram(x, value(49));
      phi.context().synchronize();
    } catch (const DeviceError&) {
      reported = true;
    }
    ASSERT_EQ(reported, rig::settings().calls_until_failure == 0) << "call " << call;
    ASSERT_EQ(rig::counters().live_resources, resources) << "call " << call;
    ASSERT_EQ(gpu::current_device(), 0);
    if (reported) continue;
    EXPECT_GT(call, 50);
    break;
  }
}

}  // namespace
}  // namespace drff::test
