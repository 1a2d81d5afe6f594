#pragma once

#include <memory>

#include "backend/algebra.hpp"
#include "cuda/device_state.hpp"

namespace drff::gpu {

/// It borrows `device`.
std::unique_ptr<detail::Algebra> make_cuda_algebra(DeviceState& device);

}  // namespace drff::gpu
