#include "cuda/resources.hpp"

#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

/// A destructor has nobody to tell of a failure, and the runtime may be shutting down.
template <class Resource, class Destroy>
Owned<Resource> own(Resource* resource, int device, Destroy destroy) {
  return {resource, [device, destroy](Resource* owned) {
            int previous = device;
            forget(cudaGetDevice(&previous));
            if (previous != device) forget(cudaSetDevice(device));
            destroy(owned);
            if (previous != device) forget(cudaSetDevice(previous));
          }};
}

}  // namespace

int current_device() {
  int device = 0;
  check(cudaGetDevice(&device), "asking for the current device");
  return device;
}

DeviceScope::DeviceScope(int device) : previous_(current_device()), device_(device) {
  if (previous_ != device_) check(cudaSetDevice(device_), "selecting the device");
}

DeviceScope::~DeviceScope() {
  if (previous_ != device_) forget(cudaSetDevice(previous_));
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
  memory_ = own(memory, device,
                [pinned](void* owned) { forget(pinned ? cudaFreeHost(owned) : cudaFree(owned)); });
  bytes_ = bytes;
}

}  // namespace drff::gpu
