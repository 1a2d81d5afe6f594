#include <cuda_runtime_api.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <iostream>

#include "drff/system.hpp"

namespace {

/// After a kernel's fault every call of the process fails, so the later tests need a new one.
class EndWithTheDevice : public testing::EmptyTestEventListener {
  void OnTestEnd(const testing::TestInfo& test) override {
    has_lost_device_ = test.result()->Failed() && cudaDeviceSynchronize() != cudaSuccess;
  }
  void OnTestStart(const testing::TestInfo& /*test*/) override {
    if (has_lost_device_) std::_Exit(1);
  }

  bool has_lost_device_ = false;
};

}  // namespace

int main(int argc, char** argv) {
  constexpr int kSkipped = 77;  // ctest's SKIP_RETURN_CODE
  testing::InitGoogleTest(&argc, argv);
  const drff::CudaInfo cuda = drff::cuda_info();
  if (cuda.devices.empty()) {
    std::cout << "Skipped: " << cuda.unavailable_reason << '\n';
    return kSkipped;
  }
  std::cout << "Running on " << cuda.devices.front().name << '\n';
  // Before the printer, which would otherwise announce a test that never runs.
  testing::TestEventListeners& listeners = testing::UnitTest::GetInstance()->listeners();
  testing::TestEventListener* printer = listeners.Release(listeners.default_result_printer());
  listeners.Append(new EndWithTheDevice);
  listeners.Append(printer);
  return RUN_ALL_TESTS();
}
