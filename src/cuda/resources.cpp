#include "cuda/resources.hpp"

#include <map>
#include <mutex>

#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

template <class Resource, class Destroy>
Owned<Resource> own(Resource* resource, int device, Destroy destroy) {
  return {resource,
          [device, destroy](Resource* owned) { release_on(device, [&] { destroy(owned); }); }};
}

/// Destroying a handle of cuBLAS or cuSOLVER waits for the whole device, which would spoil any
/// capture. So a handle that is given up waits for the next to need one in its CUDA context.
template <class Handle, class Create>
Owned<Handle> reuse_or_create(Create create) {
  struct Idle {
    std::mutex mutex;
    std::multimap<unsigned long long, Handle*> handles;
  };
  static Idle& idle = *new Idle;  // static destructors may need it
  const std::scoped_lock lock(idle.mutex);
  Handle* handle = nullptr;
  if (const auto node = idle.handles.extract(current_context_id())) {
    handle = node.mapped();
  } else {
    check(create(&handle), "starting");
    static std::once_flag first;
    std::call_once(first, watch_for_exit);
  }
  return {handle, [context = current_context_id()](Handle* owned) {
            const std::scoped_lock given_up(idle.mutex);
            idle.handles.emplace(context, owned);
          }};
}

}  // namespace

void release_on(int device, const std::function<void()>& release) noexcept {
  if (is_exiting()) return;
  try {
    const DeviceScope scope(device);
    const BesideCaptures relaxed;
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
  Owned<cublasContext> handle = reuse_or_create<cublasContext>(cublasCreate);
  check(cublasSetStream(handle.get(), stream), "taking the stream");
  check(cublasSetPointerMode(handle.get(), CUBLAS_POINTER_MODE_HOST), "setting its pointer mode");
  check(cublasSetMathMode(handle.get(), math), "setting its math mode");
  return handle;
}

Owned<cusolverDnContext> make_cusolver() {
  return reuse_or_create<cusolverDnContext>(cusolverDnCreate);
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
