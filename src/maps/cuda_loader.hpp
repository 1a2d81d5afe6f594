#pragma once

#include <string>

#include "backend/cuda_plugin.hpp"

namespace drff::detail {

struct LoadedCuda {
  const CudaPlugin* plugin = nullptr;
  std::string failure;  ///< why there is no plugin
};

/// Looks once, and keeps the answer for the life of the process.
const LoadedCuda& load_cuda();

}  // namespace drff::detail
