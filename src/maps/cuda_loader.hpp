#pragma once

#include <string>

#include "backend/cuda_plugin.hpp"

namespace drff::detail {

struct LoadedCuda {
  const CudaPlugin* plugin = nullptr;
  std::string failure;     ///< why there is no plugin
  bool is_broken = false;  ///< there are a driver and a plugin, but that is of no use
};

/// Looks once, and keeps the answer for the life of the process.
const LoadedCuda& load_cuda();

}  // namespace drff::detail
