// What CUDA sources call when the rig compiles them.
#pragma once

#include <cuda_runtime_api.h>

#include <functional>

namespace drff::rig {

cudaError_t enqueue_kernel(const cudaLaunchConfig_t& config, const void* kernel,
                           std::function<void()> thread_body);

void barrier(const char* file, int line);

void* dynamic_shared_memory();

/// For Thrust's host system, which runs at once: finishes the stream's earlier work, and opens
/// device memory until the end of the scope.
class ImmediateWork {
 public:
  explicit ImmediateWork(cudaStream_t stream);
  ImmediateWork(const ImmediateWork&) = delete;
  ImmediateWork& operator=(const ImmediateWork&) = delete;
  ~ImmediateWork();
};

}  // namespace drff::rig
