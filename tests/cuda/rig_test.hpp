#pragma once

#include <cuda_runtime_api.h>
#include <gtest/gtest.h>

#include "rig/control.hpp"

namespace drff::test {

/// For tests that change the rig's settings or the current device.
class RigTest : public testing::Test {
 protected:
  void TearDown() override {
    rig::settings() = original_;
    ASSERT_EQ(cudaSetDevice(0), cudaSuccess);
  }

 private:
  rig::Settings original_ = rig::settings();
};

}  // namespace drff::test
