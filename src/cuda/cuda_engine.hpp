#pragma once

#include <memory>

#include "backend/backend.hpp"
#include "cuda/device_state.hpp"

namespace drff::gpu {

/// Features and Gram matrices of one map on a GPU. The engine borrows both arguments.
template <Real T>
std::unique_ptr<detail::MapEngine<T>> make_engine(DeviceState& device,
                                                  const detail::MapData<T>& map);

}  // namespace drff::gpu
