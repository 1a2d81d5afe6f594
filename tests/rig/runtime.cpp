// Doubles of the CUDA runtime's launches, copies, streams and events, with the limits of real
// hardware.
#include <cuda_runtime_api.h>

#include <algorithm>
#include <cstring>

#include <utility>

#include "rig/graphs.hpp"
#include "rig/kernel_support.hpp"
#include "rig/memory.hpp"
#include "rig/runtime_call.hpp"
#include "rig/scheduler.hpp"
#include "rig/streams.hpp"

struct CUevent_st {  // NOLINT(readability-identifier-naming): CUDA's name
  int device;
  drff::rig::Mark mark;
};

namespace drff::rig {
namespace {

constexpr std::size_t kSharedBytesPerBlock = 48 << 10;
constexpr std::size_t kSharedBytesPerMultiprocessor = 64 << 10;

std::int64_t downloads_queued = 0;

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
  count.uploaded_bytes += upload ? static_cast<std::int64_t>(bytes) : 0;
  count.downloaded_bytes += download ? static_cast<std::int64_t>(bytes) : 0;
  count.pageable_copies += pageable ? 1 : 0;
  if (download) count.last_download_end = static_cast<char*>(to) + bytes;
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

bool has_kernel_images() {
  return settings().health[current_device()] != Health::kTooOld;
}

cudaError_t readiness(Mark mark) {
  spoils_capture();
  return is_finished(mark) ? cudaSuccess : cudaErrorNotReady;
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
    if (!has_kernel_images()) return cudaErrorNoKernelImageForDevice;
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
    case cudaErrorDevicesUnavailable:
      return "CUDA-capable device(s) is/are busy or unavailable";
    case cudaErrorNoKernelImageForDevice:
      return "no kernel image is available for execution on the device";
    case cudaErrorInsufficientDriver:
      return "CUDA driver version is insufficient for CUDA runtime version";
    default:
      return "unknown error";
  }
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* /*kernel*/) {
  return call([&] {
    *attributes = {};
    return has_kernel_images() ? cudaSuccess : cudaErrorNoKernelImageForDevice;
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
  return reliable_call([] {
    ++counters().device_stalls;
    run_device(current_device());
    return bind_context();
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

cudaError_t cudaStreamQuery(cudaStream_t stream) {
  return call([&] { return readiness(end_of(resolve(stream))); });
}

cudaError_t cudaEventQuery(cudaEvent_t event) {
  return call([&] { return readiness(event->mark); });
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
