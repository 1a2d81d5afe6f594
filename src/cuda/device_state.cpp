#include "cuda/device_state.hpp"

#include <algorithm>
#include <utility>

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
  capability = 10 * properties.major + properties.minor;
}

DeviceState::Call::Call(DeviceState& state, const char* name)
    : lock_(state.mutex_), scope_(state.options.device), range_(name) {
  if (state.is_capturing()) ++state.captures_;
}

bool DeviceState::is_capturing() const {
  if (stream() == nullptr || stream() == cudaStreamLegacy) return false;  // which cannot be
  cudaStreamCaptureStatus status = cudaStreamCaptureStatusNone;
  check(cudaStreamIsCapturing(stream(), &status), "asking whether the stream is being captured");
  return status != cudaStreamCaptureStatusNone;
}

void DeviceState::refuse_in_capture(std::string_view doing) const {
  if (!is_capturing()) return;
  throw InvalidArgument(detail::cat(
      "the stream is being captured in a graph, but this call must ", doing,
      "; capture only features, Gram matrices, products and predictions on device memory, and make "
      "each such call once before"));
}

void DeviceState::synchronize() const {
  refuse_in_capture("wait for it");
  check(cudaStreamSynchronize(stream()), "waiting for the stream");
}

cublasHandle_t DeviceState::cublas(Owned<cublasContext>& handle, cublasMath_t math) const {
  if (!handle) {
    refuse_in_capture("start cuBLAS");
    handle = make_cublas(stream(), math);
  }
  return handle.get();
}

cublasHandle_t DeviceState::cublas() {
  return cublas(cublas_, CUBLAS_DEFAULT_MATH);
}

cublasHandle_t DeviceState::gram_cublas() {
  return options.tf32 ? cublas(tf32_cublas_, CUBLAS_TF32_TENSOR_OP_MATH) : cublas();
}

bool DeviceState::is_on_device(const void* data, std::string_view what) const {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, data), "locating an array");
  if (attributes.type == cudaMemoryTypeDevice && attributes.device != options.device) {
    throw InvalidArgument(detail::cat(what, " is in the memory of GPU ", attributes.device,
                                      " but the context is on GPU ", options.device));
  }
  if (attributes.type == cudaMemoryTypeDevice || attributes.type == cudaMemoryTypeManaged)
    return true;
  refuse_in_capture("copy an array in host memory");
  return false;
}

bool DeviceState::locate_input(InputView input) const {
  const bool on_device = is_on_device(input.data, "an input");
  if (!on_device) synchronize();
  return on_device;
}

void Scratch::prepare_to_grow() {
  device_.refuse_in_capture("allocate its workspace");
  if (captures_before_ != device_.captures())
    in_graphs_.push_back(std::exchange(buffer_, Buffer()));
  captures_before_ = device_.captures();
}

const void* Tables::upload(const void* host, Index bytes) {
  if (bytes == 0) return nullptr;
  device_.refuse_in_capture("upload tables");
  cudaStream_t stream = device_.uploads.copy.get();
  void* table = buffers_.emplace_back().reserve<std::byte>(bytes);
  check(cudaMemcpyAsync(table, host, bytes, cudaMemcpyHostToDevice, stream), "uploading a table");
  check(cudaStreamSynchronize(stream), "uploading a table");
  return table;
}

}  // namespace drff::gpu
