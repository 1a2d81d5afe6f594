#include "cuda/device_state.hpp"

#include <algorithm>

#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

/// Larger batches would gain no bandwidth, pin more memory, and leave less to overlap.
constexpr Index kLargestSlot = Index{32} << 20;

}  // namespace

DeviceState::DeviceState(const CudaOptions& chosen)
    : options(chosen),
      uploads{chosen.stream, std::min(chosen.workspace_bytes / 32, kLargestSlot)},
      downloads{chosen.stream, std::min(chosen.workspace_bytes / 8, kLargestSlot)} {
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, options.device), "describing the device");
  name = properties.name;
  multiprocessors = properties.multiProcessorCount;
}

void DeviceState::synchronize() const {
  check(cudaStreamSynchronize(stream()), "waiting for the stream");
}

cublasHandle_t DeviceState::cublas() {
  if (!cublas_) cublas_ = make_cublas(stream());
  return cublas_.get();
}

bool DeviceState::is_on_device(const void* data, std::string_view what) const {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, data), "locating an array");
  if (attributes.type == cudaMemoryTypeDevice && attributes.device != options.device) {
    throw InvalidArgument(detail::cat(what, " is in the memory of GPU ", attributes.device,
                                      " but the context is on GPU ", options.device));
  }
  return attributes.type == cudaMemoryTypeDevice || attributes.type == cudaMemoryTypeManaged;
}

bool DeviceState::locate_input(InputView input) const {
  const bool on_device = is_on_device(input.data, "an input");
  if (!on_device) synchronize();
  return on_device;
}

const void* Tables::upload(const void* host, Index bytes) {
  if (bytes == 0) return nullptr;
  void* table = buffers_.emplace_back().reserve<std::byte>(bytes);
  check(cudaMemcpyAsync(table, host, bytes, cudaMemcpyHostToDevice, stream_), "uploading a table");
  check(cudaStreamSynchronize(stream_), "uploading a table");
  return table;
}

}  // namespace drff::gpu
