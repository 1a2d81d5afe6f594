#include "cuda/device_state.hpp"

#include <algorithm>
#include <utility>

#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

/// Larger batches would gain no bandwidth, pin more memory, and leave less to overlap.
constexpr Index kLargestSlot = Index{32} << 20;

/// The contexts on which this thread is in a computation.
thread_local std::vector<const DeviceState*> computing;

Index share_of(const CudaOptions& options, Index parts, Index least, Index most) {
  return std::clamp(options.workspace_bytes / parts / 256 * 256, least, most);
}

}  // namespace

DeviceState::DeviceState(const CudaOptions& chosen)
    : options(chosen),
      hardware(chosen.device),
      small_uploads(chosen.stream, share_of(chosen, 32, 64 << 10, 4 << 20)),
      uploads(chosen.stream, std::min(chosen.workspace_bytes / 32, kLargestSlot),
              [this](Index bytes) { return allocate(bytes, "allocate its workspace"); }),
      downloads(chosen.stream, std::min(chosen.workspace_bytes / 8, kLargestSlot),
                [this](Index bytes) { return allocate(bytes, "allocate its workspace"); }),
      handover_(chosen.stream == cudaStreamPerThread ? make_event() : nullptr),
      pool_(std::make_shared<DevicePool>(
          DevicePool::Options{chosen.device, chosen.stream, hardware.has_memory_pools,
                              chosen.pool_memory ? share_of(chosen, 8, 1 << 10, 64 << 20) : 0})) {
  static std::once_flag first;
  std::call_once(first, watch_for_exit);
}

DeviceState::Call::Call(DeviceState& state, const char* name)
    : state_(state), lock_(state.mutex_), scope_(state.options.device), range_(name) {
  if (state.call_depth_ == 0 && state.is_capturing()) {
    ++state.captures_;
  } else if (state.call_depth_ == 0) {
    hands_over_ = state.handover_ != nullptr;
    if (hands_over_)
      check(cudaStreamWaitEvent(state.stream(), state.handover_.get(), 0), "ordering two streams");
    state.pool_->shrink(state.most_idle_bytes());
  }
  ++state.call_depth_;
}

DeviceState::Call::~Call() {
  --state_.call_depth_;
  if (hands_over_) forget(cudaEventRecord(state_.handover_.get(), state_.stream()));
}

void DeviceState::begin_computation() {
  const Call call(*this, "start of a computation");
  if (std::ranges::count(computing, this) == 0) drain();
  computing.push_back(this);
  ++computations_;
}

void DeviceState::end_computation() noexcept {
  computing.pop_back();
  const std::scoped_lock lock(mutex_);
  --computations_;
  release_on(options.device, [this] { const Call frees_memory(*this, "end of a computation"); });
}

// A computation comes back for its large arrays at every step.
Index DeviceState::most_idle_bytes() const {
  const Index always = options.workspace_bytes / 2;
  return computations_ > 0 ? std::max(always, hardware.memory_bytes / 4) : always;
}

std::shared_ptr<void> DeviceState::allocate(Index bytes, std::string_view doing) {
  refuse_in_capture(doing);
  return pool_->lend(bytes, most_idle_bytes());
}

Index DeviceState::available_bytes() const {
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  return static_cast<Index>(free) + pool_->idle_bytes();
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

void DeviceState::drain() const {
  refuse_in_capture("wait for it");
  if (!is_ready(cudaStreamQuery(stream()))) synchronize();
}

// With no workspace cuBLAS allocates its own, also during a capture. NVIDIA recommends the largest
// sizes here, and requires the least.
cublasHandle_t DeviceState::cublas(Owned<cublasContext>& handle, cublasMath_t math) {
  if (handle) return handle.get();
  refuse_in_capture("start cuBLAS");
  constexpr Index kLeastBytes = 16 << 10;
  Index bytes = share_of(options, 8, kLeastBytes, hardware.capability >= 90 ? 32 << 20 : 4 << 20);
  if (2 * bytes > available_bytes()) bytes = kLeastBytes;
  Owned<cublasContext> made = make_cublas(stream(), math);
  if (!cublas_workspace_) {
    cublas_workspace_ = allocate(bytes, "start cuBLAS");
    cublas_workspace_bytes_ = bytes;
  }
  check(cublasSetWorkspace(made.get(), cublas_workspace_.get(), cublas_workspace_bytes_),
        "taking its workspace");
  handle = std::move(made);
  return handle.get();
}

cublasHandle_t DeviceState::cublas() {
  return cublas(cublas_, CUBLAS_DEFAULT_MATH);
}

cublasHandle_t DeviceState::gram_cublas() {
  return options.tf32 ? cublas(tf32_cublas_, CUBLAS_TF32_TENSOR_OP_MATH) : cublas();
}

cudaMemoryType DeviceState::memory_type(const void* data, std::string_view what) const {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, data), "locating an array");
  if (attributes.type == cudaMemoryTypeDevice && attributes.device != options.device) {
    throw InvalidArgument(detail::cat(what, " is in the memory of GPU ", attributes.device,
                                      " but the context is on GPU ", options.device));
  }
  if (attributes.type == cudaMemoryTypeManaged) return cudaMemoryTypeDevice;
  if (attributes.type != cudaMemoryTypeDevice) refuse_in_capture("copy an array in host memory");
  return attributes.type;
}

bool DeviceState::is_on_device(const void* data, std::string_view what) const {
  return memory_type(data, what) == cudaMemoryTypeDevice;
}

bool DeviceState::locate_input(InputView input) const {
  const cudaMemoryType type = memory_type(input.data, "an input");
  if (type == cudaMemoryTypeDevice) return true;
  if (type == cudaMemoryTypeHost || std::ranges::count(computing, this) == 0) drain();
  return false;
}

void Scratch::grow(Index bytes) {
  device_.refuse_in_capture("allocate its workspace");
  if (captures_before_ != device_.captures()) in_graphs_.push_back(block_);
  captures_before_ = device_.captures();
  block_.reset();
  bytes_ = 0;
  block_ = device_.allocate(bytes, "allocate its workspace");
  bytes_ = bytes;
}

const void* Tables::upload(const void* host, Index bytes) {
  if (bytes == 0) return nullptr;
  void* table = blocks_.emplace_back(device_.allocate(bytes, "upload tables")).get();
  device_.small_uploads.send(table, host, bytes);
  return table;
}

}  // namespace drff::gpu
