// Doubles of the runtime's and the driver's calls on devices and their primary contexts.
#include <cuda.h>
#include <cuda_runtime_api.h>

#include <array>
#include <string_view>

#include "rig/runtime_call.hpp"

struct CUctx_st {  // NOLINT(readability-identifier-naming): CUDA's name
  bool is_active = false;
};

namespace drff::rig {
namespace {

std::array<CUctx_st, kDeviceCount> primary_contexts;

struct ThreadState {
  int selected = 0;             ///< by cudaSetDevice
  std::array<int, 16> stack{};  ///< of contexts
  int depth = 0;
};
thread_local ThreadState this_thread;

cudaError_t activate(int device) {
  if (device < 0 || device >= kDeviceCount) return cudaErrorInvalidDevice;
  if (settings().health[device] == Health::kBusy) return cudaErrorDevicesUnavailable;
  if (settings().health[device] == Health::kFull) return cudaErrorMemoryAllocation;
  primary_contexts[device].is_active = true;
  return cudaSuccess;
}

template <class Body>
CUresult driver_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  return is_unloaded() ? CUDA_ERROR_DEINITIALIZED : static_cast<CUresult>(body());
}

/// How many times faster f32 is than f64.
int precision_ratio(int capability) {
  if (capability == 75) return 32;
  return capability == 86 || capability == 89 || capability == 120 ? 64 : 2;
}

}  // namespace

int current_device() {
  return this_thread.depth > 0 ? this_thread.stack[this_thread.depth - 1] : this_thread.selected;
}

cudaError_t bind_context() {
  const cudaError_t status = activate(current_device());
  if (status == cudaSuccess && this_thread.depth == 0)
    this_thread.stack[this_thread.depth++] = this_thread.selected;
  return status;
}

std::set<int> devices_with_context() {
  std::set<int> devices;
  for (int device = 0; device < kDeviceCount; ++device) {
    if (primary_contexts[device].is_active) devices.insert(device);
  }
  return devices;
}

}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cudaError_t cudaGetDeviceCount(int* count) {
  return query_call([&] {
    *count = kDeviceCount;
    return static_cast<cudaError_t>(settings().listing_status);
  });
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = CUDART_VERSION;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  return reliable_call([&] { *device = current_device(); });
}

// Since CUDA 12 this creates the context.
cudaError_t cudaSetDevice(int device) {
  return reliable_call([&] {
    if (const cudaError_t status = activate(device); status != cudaSuccess) return status;
    this_thread.selected = device;
    if (this_thread.depth > 0) --this_thread.depth;
    this_thread.stack.at(this_thread.depth++) = device;
    return cudaSuccess;
  });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return query_call([&] {
    *properties = {};
    std::string_view("test rig on the CPU (not a GPU)").copy(properties->name, 255);
    properties->multiProcessorCount = settings().multiprocessors;
    properties->major = settings().capability / 10;
    properties->minor = settings().capability % 10;
    properties->totalGlobalMem = settings().device_capacity;
    properties->memoryPoolsSupported = settings().has_memory_pools ? 1 : 0;
  });
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  return query_call([&] {
    if (attribute != cudaDevAttrSingleToDoublePrecisionPerfRatio) return cudaErrorInvalidValue;
    *value = precision_ratio(settings().capability);
    return cudaSuccess;
  });
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  return driver_call([&] {
    *device = ordinal;
    return CUDA_SUCCESS;
  });
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  return driver_call([&] {
    *context = &primary_contexts.at(device);
    return activate(device);
  });
}

CUresult cuDevicePrimaryCtxGetState(CUdevice device, unsigned* flags, int* is_active) {
  return driver_call([&] {
    *flags = 0;
    *is_active = primary_contexts.at(device).is_active ? 1 : 0;
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxGetCurrent(CUcontext* context) {
  return driver_call([&] {
    *context = this_thread.depth == 0 ? nullptr : &primary_contexts[current_device()];
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxGetId(CUcontext /*current*/, unsigned long long* id) {
  return driver_call([&] {
    *id = 1 + current_device();
    return this_thread.depth == 0 ? CUDA_ERROR_INVALID_CONTEXT : CUDA_SUCCESS;
  });
}

CUresult cuCtxPushCurrent(CUcontext context) {
  return driver_call([&] {
    this_thread.stack.at(this_thread.depth++) = static_cast<int>(context - primary_contexts.data());
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxPopCurrent(CUcontext* context) {
  return driver_call([&] {
    if (this_thread.depth == 0) return CUDA_ERROR_INVALID_CONTEXT;
    *context = &primary_contexts[current_device()];
    --this_thread.depth;
    return CUDA_SUCCESS;
  });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
