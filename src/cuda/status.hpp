// Turns the statuses of CUDA and its libraries into exceptions.
#pragma once

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cusolverDn.h>

#include <string_view>
#include <tuple>

#include "base/text.hpp"
#include "drff/error.hpp"

// Not `cuda`: inside drff that would hide the ::cuda of NVIDIA's headers.
namespace drff::gpu {

/// Keeps a failure that is dealt with here from reaching the application's next cudaGetLastError.
inline void forget(cudaError_t status) {
  if (status != cudaSuccess) std::ignore = cudaGetLastError();
}

inline void check(cudaError_t status, std::string_view doing) {
  if (status == cudaSuccess) return;
  forget(status);
  std::string message = detail::cat("CUDA failed while ", doing, ": ", cudaGetErrorString(status));
  if (status == cudaErrorMemoryAllocation) throw OutOfMemory(message);
  if (status == cudaErrorNoKernelImageForDevice || status == cudaErrorInvalidDeviceFunction) {
    message += "; rebuild drff with this GPU in CMAKE_CUDA_ARCHITECTURES";
  }
  throw DeviceError(message);
}

/// For the answer to a query.
inline bool is_ready(cudaError_t status) {
  if (status == cudaErrorNotReady) {
    forget(status);
    return false;
  }
  check(status, "asking whether its work is done");
  return true;
}

inline void await(cudaEvent_t event) {
  if (!is_ready(cudaEventQuery(event))) check(cudaEventSynchronize(event), "waiting for a copy");
}

inline void check(cublasStatus_t status, std::string_view doing) {
  if (status == CUBLAS_STATUS_SUCCESS) return;
  const std::string message =
      detail::cat("cuBLAS failed while ", doing, ": ", cublasGetStatusString(status));
  if (status == CUBLAS_STATUS_ALLOC_FAILED) throw OutOfMemory(message);
  throw DeviceError(message);
}

inline void check(cusolverStatus_t status, std::string_view doing) {
  if (status == CUSOLVER_STATUS_SUCCESS) return;
  const std::string message =
      detail::cat("cuSOLVER failed while ", doing, ", with status ", static_cast<int>(status));
  if (status == CUSOLVER_STATUS_ALLOC_FAILED) throw OutOfMemory(message);
  throw DeviceError(message);
}

}  // namespace drff::gpu
