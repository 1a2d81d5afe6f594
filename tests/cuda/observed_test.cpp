// Promises of the CUDA back end that only the rig can observe or provoke.
#include "cuda/resources.hpp"
#include "rig/control.hpp"
#include "support/cuda_arena.hpp"
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

class Observed : public testing::Test {
 protected:
  void TearDown() override {
    rig::settings() = original_;
    ASSERT_EQ(cudaSetDevice(0), cudaSuccess);
  }

  static const rig::Counters& count_from_now() {
    rig::Counters& counters = rig::counters();
    counters = {.live_device_bytes = counters.live_device_bytes,
                .live_resources = counters.live_resources};
    return counters;
  }

  const MapOptions options{.dim = 3, .frequencies = 64};
  const OperatorSet operators = up_to_order(3, 1);

 private:
  rig::Settings original_ = rig::settings();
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
  CudaArena arena(false);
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

TEST_F(Observed, PhasesComeFromCublasOnlyAtLargeDimension) {
  for (const Index dim : {48, 49}) {
    const FeatureMap<float> phi(Context::cuda(), gaussian(), {dim, 8});
    const rig::Counters& counted = count_from_now();
    std::ignore = phi.features(random_points(2, dim, 1), value(dim));
    EXPECT_EQ(counted.gemms, dim == 48 ? 0 : 1);
  }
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
