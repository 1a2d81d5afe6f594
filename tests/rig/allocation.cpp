// Doubles of the CUDA runtime's allocations. cudaFree may wait for the device but need not, so here
// it does not, and work that is still queued on the memory faults.
#include <cuda_runtime_api.h>

#include <algorithm>

#include "rig/graphs.hpp"
#include "rig/memory.hpp"
#include "rig/runtime_call.hpp"

namespace drff::rig {
namespace {

/// What cudaFreeAsync has been given, and no wait has reached yet.
std::size_t unreleased_bytes = 0;

cudaError_t allocate_into(void** memory, std::size_t bytes, cudaMemoryType type) {
  return call([&] {
    if (spoils_capture()) return cudaErrorStreamCaptureUnsupported;
    *memory = bytes == 0 ? nullptr : allocate(bytes, type);
    return *memory == nullptr && bytes > 0 ? cudaErrorMemoryAllocation : cudaSuccess;
  });
}

/// `unmap_when(allocation)` sees to the pages.
template <class Unmap>
cudaError_t free_memory(void* memory, bool pinned, Unmap&& unmap_when) {
  return reliable_call([&] {
    if (memory == nullptr) return cudaSuccess;
    if (spoils_capture()) return cudaErrorStreamCaptureUnsupported;
    const Allocation* allocation = find_allocation(memory);
    if (allocation == nullptr || allocation->start != memory ||
        (allocation->type == cudaMemoryTypeHost) != pinned) {
      die("this memory was not allocated by the matching call");
    }
    count_as_freed(*allocation);
    unmap_when(Allocation(*allocation));
    return bind_context();
  });
}

void unmap_now(const Allocation& allocation) {
  ++counters().device_stalls;
  unmap(allocation);
}

}  // namespace
}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return call([&] {
    *total = settings().device_capacity;
    *free = settings().device_capacity - counters().live_device_bytes;
    *free -= std::min(*free, unreleased_bytes);
  });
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

// The memory belongs to earlier work until the stream gets here, so what another stream writes
// before then is lost.
cudaError_t cudaMallocAsync(void** memory, size_t bytes, cudaStream_t stream) {
  const std::scoped_lock lock(rig_mutex());
  if (!settings().has_memory_pools) return call([] { return cudaErrorNotSupported; });
  const cudaError_t status = allocate_into(memory, bytes, cudaMemoryTypeDevice);
  if (status == cudaSuccess && bytes > 0)
    enqueue(resolve(stream), {[made = *find_allocation(*memory)] { fill_with_nan(made); }, {}});
  return status;
}

cudaError_t cudaFree(void* memory) {
  return free_memory(memory, false, unmap_now);
}

cudaError_t cudaFreeHost(void* memory) {
  return free_memory(memory, true, unmap_now);
}

cudaError_t cudaFreeAsync(void* memory, cudaStream_t stream) {
  return free_memory(memory, false, [&](const Allocation& allocation) {
    unreleased_bytes += allocation.bytes;
    const auto release = [allocation] {
      unreleased_bytes -= allocation.bytes;
      unmap(allocation);
    };
    enqueue(resolve(stream), {release, {}});
  });
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* address) {
  return call([&] {
    const Allocation* allocation = find_allocation(address);
    *attributes = {};
    attributes->type = allocation == nullptr ? cudaMemoryTypeUnregistered : allocation->type;
    attributes->device = allocation == nullptr ? cudaInvalidDeviceId : allocation->device;
  });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
