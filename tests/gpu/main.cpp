#include <gtest/gtest.h>

#include <iostream>

#include "drff/system.hpp"

int main(int argc, char** argv) {
  constexpr int kSkipped = 77;  // ctest's SKIP_RETURN_CODE
  testing::InitGoogleTest(&argc, argv);
  const drff::CudaInfo cuda = drff::cuda_info();
  if (cuda.devices.empty()) {
    std::cout << "Skipped: " << cuda.unavailable_reason << '\n';
    return kSkipped;
  }
  std::cout << "Running on " << cuda.devices.front().name << '\n';
  return RUN_ALL_TESTS();
}
