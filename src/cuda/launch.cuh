// The only ways in which this back end launches a kernel or reaches dynamic shared memory. They
// are what the test rig (tests/rig) takes over to run these sources without a GPU.
#pragma once

#include <cuda_runtime.h>

#include <algorithm>
#include <string_view>

#include "base/arithmetic.hpp"
#include "cuda/status.hpp"

#ifdef __CUDACC__
#define DRFF_UNROLL _Pragma("unroll")
#define DRFF_UNROLL_TWICE _Pragma("unroll 2")
#define DRFF_DO_NOT_UNROLL _Pragma("unroll 1")
#define DRFF_NOT_INLINED __noinline__
#else
#define DRFF_UNROLL
#define DRFF_UNROLL_TWICE
#define DRFF_DO_NOT_UNROLL
#define DRFF_NOT_INLINED
#endif

namespace drff::gpu {

/// Grids are one-dimensional, since y and z stop at 65,535 blocks.
struct LaunchShape {
  Index blocks;
  int threads;
  Index shared_bytes = 0;
};

template <class... Parameters, class... Arguments>
void launch(std::string_view doing, void (*kernel)(Parameters...), LaunchShape shape,
            cudaStream_t stream, const Arguments&... arguments) {
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>(shape.blocks));
  config.blockDim = dim3(shape.threads);
  config.dynamicSmemBytes = shape.shared_bytes;
  config.stream = stream;
  check(cudaLaunchKernelEx(&config, kernel, arguments...), doing);
}

inline constexpr int kGridStrideThreads = 128;

/// For a kernel that loops `for (i = thread_number(); i < items; i += thread_count())`.
inline LaunchShape grid_stride_shape(Index items) {
  constexpr Index kMostBlocks = 1 << 16;
  return {std::min(detail::ceil_div(items, kGridStrideThreads), kMostBlocks), kGridStrideThreads};
}

__device__ __forceinline__ Index thread_number() {
  return static_cast<Index>(blockIdx.x) * blockDim.x + threadIdx.x;
}

__device__ __forceinline__ Index thread_count() {
  return static_cast<Index>(gridDim.x) * blockDim.x;
}

/// Aligned to 16 bytes.
template <class T>
__device__ __forceinline__ T* dynamic_shared() {
#ifdef __CUDACC__
  extern __shared__ __align__(16) unsigned char memory[];
#else
  void* memory = rig::dynamic_shared_memory();
#endif
  return reinterpret_cast<T*>(memory);
}

}  // namespace drff::gpu
