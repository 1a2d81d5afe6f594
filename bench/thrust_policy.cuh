#pragma once

#include <cuda_runtime.h>
#include <thrust/execution_policy.h>
#include <thrust/system_error.h>

#include <new>
#include <string_view>

#include "base/text.hpp"
#include "drff/error.hpp"

namespace drff::gpu {

/// Returns `algorithm(policy)` for a Thrust policy that is ordered on `stream`.
template <class Algorithm>
auto with_thrust(std::string_view doing, cudaStream_t stream, Algorithm&& algorithm) {
  try {
#ifdef __CUDACC__
    return algorithm(thrust::cuda::par_nosync.on(stream));
#else
    const rig::ImmediateWork on_device(stream);
    return algorithm(thrust::device);
#endif
  } catch (const thrust::system_error& error) {
    throw DeviceError(detail::cat("Thrust failed while ", doing, ": ", error.what()));
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(detail::cat("Thrust ran out of device memory while ", doing));
  }
}

}  // namespace drff::gpu
