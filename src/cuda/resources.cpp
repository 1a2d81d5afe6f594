#include "cuda/resources.hpp"

#include <mutex>

#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

template <class Resource, class Destroy>
Owned<Resource> own(Resource* resource, int device, Destroy destroy) {
  return {resource,
          [device, destroy](Resource* owned) { release_on(device, [&] { destroy(owned); }); }};
}

}  // namespace

void release_on(int device, const std::function<void()>& release) noexcept {
  if (is_exiting()) return;
  try {
    const DeviceScope scope(device);
    release();
  } catch (...) {  // NOLINT(bugprone-empty-catch): the device is lost, and all that it held
  }
}

Owned<CUstream_st> make_stream() {
  const int device = current_device();
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  return own(stream, device, [](cudaStream_t owned) { forget(cudaStreamDestroy(owned)); });
}

Owned<CUevent_st> make_event() {
  const int device = current_device();
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming), "creating an event");
  return own(event, device, [](cudaEvent_t owned) { forget(cudaEventDestroy(owned)); });
}

Owned<cublasContext> make_cublas(cudaStream_t stream, cublasMath_t math) {
  const int device = current_device();
  cublasHandle_t created = nullptr;
  check(cublasCreate(&created), "starting");
  Owned<cublasContext> handle =
      own(created, device, [](cublasHandle_t owned) { std::ignore = cublasDestroy(owned); });
  static std::once_flag first;
  std::call_once(first, watch_for_exit);
  check(cublasSetStream(created, stream), "taking the stream");
  check(cublasSetPointerMode(created, CUBLAS_POINTER_MODE_HOST), "setting its pointer mode");
  check(cublasSetMathMode(created, math), "setting its math mode");
  return handle;
}

Owned<cusolverDnContext> make_cusolver(cudaStream_t stream) {
  const int device = current_device();
  cusolverDnHandle_t created = nullptr;
  check(cusolverDnCreate(&created), "starting");
  Owned<cusolverDnContext> handle = own(
      created, device, [](cusolverDnHandle_t owned) { std::ignore = cusolverDnDestroy(owned); });
  static std::once_flag first;
  std::call_once(first, watch_for_exit);
  check(cusolverDnSetStream(created, stream), "taking the stream");
  return handle;
}

void Buffer::grow(Index bytes) {
  memory_.reset();
  bytes_ = 0;
  const int device = current_device();
  const bool pinned = kind_ == Memory::kPinned;
  void* memory = nullptr;
  check(pinned ? cudaMallocHost(&memory, bytes) : cudaMalloc(&memory, bytes),
        detail::cat("allocating ", detail::format_bytes(static_cast<double>(bytes)),
                    pinned ? " of pinned host memory" : " of device memory"));
  memory_ = own(memory, device, [pinned](void* owned) {
    forget(cudaDeviceSynchronize());
    forget(pinned ? cudaFreeHost(owned) : cudaFree(owned));
  });
  bytes_ = bytes;
}

}  // namespace drff::gpu
