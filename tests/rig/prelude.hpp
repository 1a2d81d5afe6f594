// Included ahead of every CUDA source that the rig compiles. It supplies what nvcc would: the
// built-in variables, the barrier, atomics and the launch. The CUDA headers are the real ones.
#pragma once

#define THRUST_DEVICE_SYSTEM THRUST_DEVICE_SYSTEM_CPP

#include <cuda_runtime.h>

#include <atomic>
#include <tuple>

#include "rig/kernel_support.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): CUDA's names

// cuRAND declares these two as constants when it is compiled for the host.
#define threadIdx curand_host_threadIdx
#define blockDim curand_host_blockDim
#pragma GCC diagnostic push  // conda-forge's compilers do not take it as a system header
#pragma GCC diagnostic ignored "-Wconversion"
#include <curand_kernel.h>
#pragma GCC diagnostic pop
#undef threadIdx
#undef blockDim

extern uint3 threadIdx;
extern uint3 blockIdx;
extern dim3 blockDim;
extern dim3 gridDim;

// Blocks run one after another, so they can all use the same array.
#undef __shared__
#define __shared__ static
#undef __launch_bounds__
#define __launch_bounds__(...)
#define __syncthreads() ::drff::rig::barrier(__FILE__, __LINE__)

template <class T>
T atomicAdd(T* address, T amount) {
  return std::atomic_ref<T>(*address).fetch_add(amount, std::memory_order_relaxed);
}

// The runtime's own template erases the types of the arguments, which the rig needs for the call.
#define cudaLaunchKernelEx ::drff::rig::launch_kernel

// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace drff::rig {

/// The arguments are copied now, and the kernel runs when something waits for its stream.
template <class... Parameters, class... Arguments>
cudaError_t launch_kernel(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                          const Arguments&... arguments) {
  static_assert((std::is_trivially_copyable_v<Parameters> && ...));
  static_assert((sizeof(Parameters) + ... + 0) <= 4096, "kernel parameters are limited to 4 KB");
  return enqueue_kernel(
      *config, reinterpret_cast<const void*>(kernel),
      [kernel, copies = std::tuple<Parameters...>(arguments...)] { std::apply(kernel, copies); });
}

}  // namespace drff::rig
