// What every double of the CUDA runtime does around its own work.
#pragma once

#include <type_traits>

#include "rig/graphs.hpp"
#include "rig/state.hpp"

namespace drff::rig {

inline thread_local cudaError_t last_error = cudaSuccess;

/// An entry point that only releases or restores, and is never made to fail.
template <class Body>
cudaError_t reliable_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  if (is_unloaded()) return cudaErrorCudartUnloading;
  cudaError_t status = cudaSuccess;
  if constexpr (std::is_void_v<decltype(body())>) {
    body();
  } else {
    status = body();
  }
  if (status != cudaSuccess) last_error = status;
  return status;
}

/// One that needs no context.
template <class Body>
cudaError_t query_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  return !is_relaxed() && failure_is_due() ? reliable_call([] { return cudaErrorUnknown; })
                                           : reliable_call(body);
}

template <class Body>
cudaError_t call(Body&& body) {
  const cudaError_t bound = reliable_call(bind_context);
  return bound == cudaSuccess ? query_call(body) : bound;
}

}  // namespace drff::rig
