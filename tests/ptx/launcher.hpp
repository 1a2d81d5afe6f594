// Runs PTX kernels on the rig's streams and scheduler. The kernels that nvcc put into a loaded
// library register themselves here, as they would with the CUDA runtime.
#pragma once

#include <cuda_runtime_api.h>

#include <map>
#include <string>

#include "ptx/program.hpp"

namespace drff::ptx {

struct Usage {
  std::int64_t launches = 0;
  /// Of the longest thread of each launch, added up.
  std::int64_t serial_instructions = 0;
  std::int64_t loads = 0;
  std::int64_t multiply_adds = 0;
};

/// Every registered kernel, by its mangled name. Throws Unsupported if one has no PTX, or PTX that
/// the interpreter does not know.
std::map<std::string, Usage>& usage();
/// False for a build of machine code alone.
bool has_ptx();

/// `module` and `used` must outlive the work.
cudaError_t launch(const Module& module, const Function& kernel, const cudaLaunchConfig_t& config,
                   void** arguments, Usage& used);

}  // namespace drff::ptx
