// CUDA's contracts on devices, their contexts and the end of a process.
#include <cstdlib>
#include <iostream>
#include <thread>

#include "base/text.hpp"
#include "cuda/rig_test.hpp"
#include "support/errors.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

/// A primary context lasts as long as its process, so each of these tests starts a new one.
class DeviceContracts : public RigTest {
 protected:
  DeviceContracts() { GTEST_FLAG_SET(death_test_style, "threadsafe"); }

  /// With cuBLAS and cuSOLVER.
  static Model small_fit(const Context& context) {
    return fit(FeatureMap<double>(context, gaussian(), {2, 4}),
               {{random_points(9, 2, 1), value(2), random_points(9, 1, 2)}}, {.ridge = 1});
  }

  [[noreturn]] static void report_contexts() {
    const std::set<int> devices = rig::devices_with_context();
    std::cerr << "contexts: " << detail::join(std::vector(devices.begin(), devices.end())) << '.';
    std::_Exit(0);
  }
};

TEST_F(DeviceContracts, AContextOnOneGpuMakesNoneOnAnother) {
  const auto work = [] {
    std::optional<Model> model = small_fit(Context::cuda({.device = 2}));
    std::thread([&] { model.reset(); }).join();
    int current = -1;
    if (cudaGetDevice(&current) == cudaSuccess && current == 0) report_contexts();
  };
  EXPECT_EXIT(work(), testing::ExitedWithCode(0), "contexts: 2\\.");
}

TEST_F(DeviceContracts, AutoDealsTheGpusToTheRanksOfANode) {
  const auto work = [](const char* variable, const char* rank, bool has_chosen) {
    setenv(variable, rank, 1);
    if (has_chosen) std::ignore = cudaSetDevice(0);
    for (int round = 0; round < 2; ++round) small_fit(Context::automatic());
    report_contexts();
  };
  EXPECT_EXIT(work("OMPI_COMM_WORLD_LOCAL_RANK", "3", false), testing::ExitedWithCode(0),
              "contexts: 3\\.");
  EXPECT_EXIT(work("SLURM_LOCALID", "5", false), testing::ExitedWithCode(0), "contexts: 1\\.");
  EXPECT_EXIT(work("MPI_LOCALRANKID", "2", true), testing::ExitedWithCode(0), "contexts: 0\\.");
}

TEST_F(DeviceContracts, AutoLeavesAnUnusableGpuForTheCpuAndSaysWhy) {
  using rig::Health;
  for (const auto& [health, cause] : {std::pair(Health::kBusy, "busy"),
                                      {Health::kFull, "out of memory"},
                                      {Health::kTooOld, "CMAKE_CUDA_ARCHITECTURES"}}) {
    rig::settings().health[3] = health;
    const Context context = Context::automatic({}, {.device = 3});
    EXPECT_EQ(context.device(), "cpu");
    EXPECT_TRUE(contains(context.fallback_reason(), cause));
    EXPECT_TRUE(refuses<Error>(cause, [] { Context::cuda({.device = 3}); }));
    EXPECT_EQ(cudaGetLastError(), cudaSuccess);
  }
  rig::settings().device_capacity = rig::counters().live_device_bytes + (1 << 20);
  EXPECT_EQ(Context::automatic().device(), "cpu") << "a context fits, but no workspace";
  EXPECT_EQ(Context::automatic({}, {.workspace_bytes = 1 << 19}).device(), "cuda:0");
}

TEST_F(DeviceContracts, AnOldDriverIsNotTheAbsenceOfAGpu) {
  rig::settings().listing_status = cudaErrorInsufficientDriver;
  EXPECT_TRUE(contains(Context::automatic().fallback_reason(), "driver version is insufficient"));
  rig::settings().listing_status = cudaErrorNoDevice;
  EXPECT_EQ(Context::automatic().device(), "cpu");
  EXPECT_EQ(Context::automatic().fallback_reason(), "");
}

TEST_F(DeviceContracts, ContextsHandOnTheirLibraryHandles) {
  small_fit(Context::cuda());
  const std::int64_t handles = rig::counters().live_handles;
  small_fit(Context::cuda());
  EXPECT_EQ(rig::counters().live_handles, handles);
}

TEST_F(DeviceContracts, AStaticModelMayOutliveTheRuntime) {
  const auto work = [] {
    std::ignore = std::atexit([] { std::_Exit(0); });
    static std::optional<Model> model;
    model = small_fit(Context::cuda());
    std::exit(1);
  };
  EXPECT_EXIT(work(), testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace drff::test
