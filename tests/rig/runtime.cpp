// Doubles of the CUDA runtime's entry points, with the limits of real hardware.
#include <cuda_runtime_api.h>

#include <algorithm>
#include <cstring>
#include <string_view>
#include <utility>

#include "rig/graphs.hpp"
#include "rig/kernel_support.hpp"
#include "rig/memory.hpp"
#include "rig/scheduler.hpp"
#include "rig/state.hpp"
#include "rig/streams.hpp"

struct CUevent_st {  // NOLINT(readability-identifier-naming): CUDA's name
  int device;
  drff::rig::Mark mark;
};

namespace drff::rig {
namespace {

constexpr std::size_t kSharedBytesPerBlock = 48 << 10;
constexpr std::size_t kSharedBytesPerMultiprocessor = 64 << 10;

thread_local cudaError_t last_error = cudaSuccess;
std::int64_t downloads_queued = 0;

/// An entry point that only releases or restores, and is never made to fail.
template <class Body>
cudaError_t reliable_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  cudaError_t status = cudaSuccess;
  if constexpr (std::is_void_v<decltype(body())>) {
    body();
  } else {
    status = body();
  }
  if (status != cudaSuccess) last_error = status;
  return status;
}

template <class Body>
cudaError_t call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  return failure_is_due() ? reliable_call([] { return cudaErrorUnknown; }) : reliable_call(body);
}

cudaError_t allocate_into(void** memory, std::size_t bytes, cudaMemoryType type) {
  return call([&] {
    if (spoils_capture()) return cudaErrorStreamCaptureUnsupported;
    *memory = bytes == 0 ? nullptr : allocate(bytes, type);
    return *memory == nullptr && bytes > 0 ? cudaErrorMemoryAllocation : cudaSuccess;
  });
}

cudaError_t free_memory(void* memory, bool pinned) {
  return reliable_call([&] {
    if (memory == nullptr) return cudaSuccess;
    if (spoils_capture()) return cudaErrorStreamCaptureUnsupported;
    const Allocation* allocation = find_allocation(memory);
    if (allocation == nullptr || allocation->start != memory ||
        (allocation->type == cudaMemoryTypeHost) != pinned) {
      die("this memory was not allocated by the matching call");
    }
    run_device(allocation->device);
    deallocate(*allocation);
    return cudaSuccess;
  });
}

bool is_host_range(const void* start, std::size_t bytes) {
  const Allocation* allocation = find_allocation(start);
  return allocation == nullptr ||
         (allocation->type != cudaMemoryTypeDevice &&
          static_cast<const char*>(start) + bytes <= allocation->start + allocation->bytes);
}

// As on a GPU, pageable memory is read at once and written before the call returns, while pinned
// memory is touched only when the stream gets there.
cudaError_t enqueue_copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                         CUstream_st& stream) {
  if (bytes == 0) return cudaSuccess;
  const bool upload = kind == cudaMemcpyHostToDevice;
  const bool download = kind == cudaMemcpyDeviceToHost;
  if (!(upload ? is_host_range : is_device_range)(from, bytes) ||
      !(download ? is_host_range : is_device_range)(to, bytes)) {
    return cudaErrorInvalidValue;
  }
  const bool pageable = find_allocation(upload ? from : to) == nullptr;
  Counters& count = counters();
  ++count.copies;
  count.copied_bytes += static_cast<std::int64_t>(bytes);
  count.pageable_copies += pageable ? 1 : 0;
  downloads_queued += download ? 1 : 0;
  count.most_downloads_queued = std::max(count.most_downloads_queued, downloads_queued);

  std::vector<char> staged;
  if (upload && pageable) {
    staged.assign(static_cast<const char*>(from), static_cast<const char*>(from) + bytes);
  }
  const auto copy = [=, staged = std::move(staged)] {
    std::memcpy(to, staged.empty() ? from : staged.data(), bytes);
    downloads_queued -= download ? 1 : 0;
  };
  const Mark done = enqueue(stream, {copy, {}});
  if (download && pageable) run_until(done);
  return cudaSuccess;
}

bool is_valid_shape(dim3 grid, dim3 block) {
  const std::size_t threads = std::size_t{block.x} * block.y * block.z;
  return threads >= 1 && threads <= kMaxBlockThreads && block.z <= 64 &&
         std::min({grid.x, grid.y, grid.z}) >= 1 && grid.x <= 0x7FFFFFFF && grid.y <= 65535 &&
         grid.z <= 65535;
}

}  // namespace

cudaError_t enqueue_kernel(const cudaLaunchConfig_t& config, const void* kernel,
                           std::function<void()> thread_body) {
  return call([&] {
    if (!is_valid_shape(config.gridDim, config.blockDim)) return cudaErrorInvalidConfiguration;
    if (config.dynamicSmemBytes > kSharedBytesPerBlock) return cudaErrorInvalidValue;
    CUstream_st& stream = resolve(config.stream);
    if (stream.device != current_device()) return cudaErrorInvalidResourceHandle;
    ++counters().launches;
    const auto run = [config, body = std::move(thread_body)] {
      run_grid(config.gridDim, config.blockDim, config.dynamicSmemBytes, body);
    };
    const Launch launch{kernel, config.blockDim.x, config.dynamicSmemBytes, run};
    enqueue(stream, {[launch] { settings().run_launch(launch); }, {}});
    return cudaSuccess;
  });
}

ImmediateWork::ImmediateWork(cudaStream_t stream) {
  rig_mutex().lock();
  run_stream(resolve(stream));
  open_device_memory();
}

ImmediateWork::~ImmediateWork() {
  close_device_memory();
  rig_mutex().unlock();
}

}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

cudaError_t cudaGetLastError() {
  return std::exchange(last_error, cudaSuccess);
}

const char* cudaGetErrorString(cudaError_t error) {
  switch (error) {
    case cudaErrorMemoryAllocation:
      return "out of memory";
    case cudaErrorInvalidConfiguration:
      return "invalid configuration argument";
    case cudaErrorInvalidValue:
      return "invalid argument";
    case cudaErrorInvalidResourceHandle:
      return "invalid resource handle";
    default:
      return "unknown error";
  }
}

cudaError_t cudaGetDeviceCount(int* count) {
  return call([&] { *count = kDeviceCount; });
}

cudaError_t cudaGetDevice(int* device) {
  return reliable_call([&] { *device = current_device(); });
}

cudaError_t cudaSetDevice(int device) {
  return reliable_call([&] {
    if (device < 0 || device >= kDeviceCount) return cudaErrorInvalidDevice;
    current_device() = device;
    return cudaSuccess;
  });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return call([&] {
    *properties = {};
    std::string_view("test rig on the CPU (not a GPU)").copy(properties->name, 255);
    properties->multiProcessorCount = settings().multiprocessors;
    properties->major = settings().capability / 10;
    properties->minor = settings().capability % 10;
    properties->totalGlobalMem = settings().device_capacity;
  });
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return call([&] {
    *total = settings().device_capacity;
    *free = settings().device_capacity - counters().live_device_bytes;
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks,
                                                                   const void* /*kernel*/,
                                                                   int threads, size_t shared_bytes,
                                                                   unsigned /*flags*/) {
  return call([&] {
    *blocks = static_cast<int>(std::min<std::size_t>(
        kMaxBlockThreads / threads, kSharedBytesPerMultiprocessor / (shared_bytes + 1)));
  });
}

cudaError_t cudaDeviceSynchronize() {
  return call([] { run_device(current_device()); });
}

cudaError_t cudaMalloc(void** memory, size_t bytes) {
  return allocate_into(memory, bytes, cudaMemoryTypeDevice);
}

cudaError_t cudaMallocHost(void** memory, size_t bytes) {
  return allocate_into(memory, bytes, cudaMemoryTypeHost);
}

cudaError_t cudaMallocManaged(void** memory, size_t bytes, unsigned /*flags*/) {
  return allocate_into(memory, bytes, cudaMemoryTypeManaged);
}

cudaError_t cudaFree(void* memory) {
  return free_memory(memory, false);
}

cudaError_t cudaFreeHost(void* memory) {
  return free_memory(memory, true);
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* address) {
  return call([&] {
    const Allocation* allocation = find_allocation(address);
    *attributes = {};
    attributes->type = allocation == nullptr ? cudaMemoryTypeUnregistered : allocation->type;
    attributes->device = allocation == nullptr ? cudaInvalidDeviceId : allocation->device;
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return call([&] { return enqueue_copy(to, from, bytes, kind, resolve(stream)); });
}

cudaError_t cudaMemsetAsync(void* memory, int byte, size_t bytes, cudaStream_t stream) {
  return call([&] {
    if (!is_device_range(memory, bytes)) return cudaErrorInvalidValue;
    enqueue(resolve(stream), {[=] { std::memset(memory, byte, bytes); }, {}});
    return cudaSuccess;
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  return call([&] {
    *stream = create_stream(flags != cudaStreamNonBlocking);
    ++counters().live_resources;
  });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return reliable_call([&] {
    resolve(stream).destroyed = true;
    --counters().live_resources;
  });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return call([&] { run_stream(resolve(stream)); });
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  return call([&] { enqueue(resolve(stream), {{}, {event->mark}}); });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  return call([&] {
    *event = new CUevent_st{current_device(), {}};
    ++counters().live_resources;
  });
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  return reliable_call([&] {
    delete event;
    --counters().live_resources;
  });
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return call([&] {
    if (resolve(stream).device != event->device) return cudaErrorInvalidResourceHandle;
    event->mark = enqueue(resolve(stream), {});
    return cudaSuccess;
  });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return call([&] { run_until(event->mark); });
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
