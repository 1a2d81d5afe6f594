// Owners of CUDA resources. Each is made on the current device and remembers it, so it can be
// destroyed from any thread.
#pragma once

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cusolverDn.h>

#include <cstdint>
#include <functional>
#include <memory>

#include "cuda/device_scope.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

template <class Resource>
using Owned = std::unique_ptr<Resource, std::function<void(Resource*)>>;

/// Runs `release` with `device` current, and BesideCaptures, unless CUDA has ended. A destructor
/// has nobody to tell of a failure.
void release_on(int device, const std::function<void()>& release) noexcept;

/// It does not synchronise with the default stream.
Owned<CUstream_st> make_stream();
Owned<CUevent_st> make_event();
/// Bound to `stream`, with scalars on the host. The owner of a handle must wait for its work before
/// giving it up.
Owned<cublasContext> make_cublas(cudaStream_t stream, cublasMath_t math = CUBLAS_DEFAULT_MATH);
Owned<cusolverDnContext> make_cusolver();

enum class Memory : std::uint8_t { kDevice, kPinned };

/// Memory that only grows. Its owner must wait for the work on it before it grows or is freed.
class Buffer {
 public:
  explicit Buffer(Memory kind = Memory::kDevice) : kind_(kind) {}

  /// At least `count` elements. Growing loses the contents.
  template <class T>
  T* reserve(Index count) {
    const Index bytes = count * static_cast<Index>(sizeof(T));
    if (bytes > bytes_) grow(bytes);
    return data<T>();
  }

  [[nodiscard]] Index bytes() const { return bytes_; }

  template <class T>
  [[nodiscard]] T* data() const {
    return static_cast<T*>(memory_.get());
  }

 private:
  void grow(Index bytes);

  Memory kind_;
  Owned<void> memory_;
  Index bytes_ = 0;
};

}  // namespace drff::gpu
