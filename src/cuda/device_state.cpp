#include "cuda/device_state.hpp"

#include <algorithm>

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

bool is_being_captured(cudaStream_t stream) {
  if (stream == nullptr || stream == cudaStreamLegacy) return false;  // which cannot be
  cudaStreamCaptureStatus status = cudaStreamCaptureStatusNone;
  check(cudaStreamIsCapturing(stream, &status), "asking whether the stream is being captured");
  return status != cudaStreamCaptureStatusNone;
}

}  // namespace

DeviceState::DeviceState(const CudaOptions& chosen)
    : options(chosen),
      hardware(chosen.device),
      small_uploads(stream_, share_of(chosen, 32, 64 << 10, 4 << 20)),
      uploads(stream_, std::min(chosen.workspace_bytes / 32, kLargestSlot),
              [this](Index bytes) { return allocate(bytes, "allocate its workspace"); }),
      downloads(stream_, std::min(chosen.workspace_bytes / 8, kLargestSlot),
                [this](Index bytes) { return allocate(bytes, "allocate its workspace"); }),
      pool_(std::make_shared<DevicePool>(
          DevicePool::Options{chosen.device, hardware.has_memory_pools,
                              chosen.pool_memory ? share_of(chosen, 8, 1 << 10, 64 << 20) : 0})) {
  static std::once_flag first;
  std::call_once(first, watch_for_exit);
}

DeviceState::Call::Call(DeviceState& state, const char* name)
    : state_(state), lock_(state.mutex_), scope_(state.options.device), range_(name) {
  if (state.call_depth_ == 0) state.enter();
  ++state.call_depth_;
}

// NOLINTNEXTLINE(bugprone-unsafe-to-allow-exceptions): it throws only if nothing else was thrown
DeviceState::Call::~Call() noexcept(false) {
  if (--state_.call_depth_ > 0) return;
  const cudaError_t status = state_.leave();
  std::uncaught_exceptions() > exceptions_ ? forget(status) : check(status, "ending a call");
}

void DeviceState::enter() {
  stream_ = stream_of_this_thread();
  is_capturing_ = is_being_captured(stream_);
  if (is_capturing_) return;
  if (changes_streams())
    check(cudaStreamWaitEvent(stream_, done_.get(), 0), "ordering two streams");
  pool_->shrink(most_idle_bytes(), stream_);
}

// On one stream, the many calls of a computation need only the mark at its end.
cudaError_t DeviceState::leave() {
  if (is_capturing_ || (!changes_streams() && std::ranges::count(computing, this) > 0))
    return cudaSuccess;
  return cudaEventRecord(done_.get(), stream_);
}

cudaStream_t DeviceState::stream_of_this_thread() const {
  const auto chosen = chosen_streams_.find(std::this_thread::get_id());
  return chosen == chosen_streams_.end() ? options.stream : chosen->second;
}

// cudaStreamPerThread is another stream on each thread.
bool DeviceState::changes_streams() const {
  return options.stream == cudaStreamPerThread || !chosen_streams_.empty();
}

void DeviceState::use_stream(cudaStream_t stream) {
  const std::scoped_lock lock(mutex_);
  chosen_streams_[std::this_thread::get_id()] = stream;
}

bool DeviceState::is_thread_capturing() {
  const std::scoped_lock lock(mutex_);
  const DeviceScope scope(options.device);
  return is_being_captured(stream_of_this_thread());
}

void DeviceState::finish() noexcept {
  release_on(options.device, [this] {
    forget(cudaEventSynchronize(done_.get()));
    for (const TransferChannel* channel : {&uploads, &downloads})
      forget(cudaStreamSynchronize(channel->copy.get()));
  });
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
  release_on(options.device, [this] {
    const Call frees_memory(*this, "end of a computation");
    if (computations_ == 0) pool_->release_freed(stream_);
  });
}

// A computation comes back for its large arrays at every step.
Index DeviceState::most_idle_bytes() const {
  const Index always = options.workspace_bytes / 2;
  return computations_ > 0 ? std::max(always, hardware.memory_bytes / 4) : always;
}

std::shared_ptr<void> DeviceState::allocate(Index bytes, std::string_view doing) {
  refuse_in_capture(doing);
  return pool_->lend(bytes, most_idle_bytes(), stream_);
}

Index DeviceState::available_bytes() const {
  pool_->release_freed(stream_);
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  return static_cast<Index>(free) + pool_->idle_bytes();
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
  constexpr Index kLeastBytes = 16 << 10;
  if (!handle) {
    refuse_in_capture("start cuBLAS");
    handle = make_cublas(stream_, math);
  }
  Index& bytes = cublas_workspace_bytes_;
  if (bytes == 0) {
    const Index wanted =
        share_of(options, 8, kLeastBytes, hardware.capability >= 90 ? 32 << 20 : 4 << 20);
    bytes = 2 * wanted > available_bytes() ? kLeastBytes : wanted;
  }
  check(cublasSetStream(handle.get(), stream_), "taking the stream");
  check(cublasSetWorkspace(handle.get(), cublas_workspace_.reserve<std::byte>(bytes), bytes),
        "taking its workspace");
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

void* Scratch::reserve_bytes(Index bytes) {
  if (device_.is_capturing()) return reserve_for_graph(bytes);
  if (bytes > bytes_) {
    block_.reset();
    bytes_ = 0;
    block_ = device_.allocate(bytes, "allocate its workspace");
    bytes_ = bytes;
  }
  return block_.get();
}

// As much as the calls before the capture have needed, so that one buffer is usually enough.
void* Scratch::reserve_for_graph(Index bytes) {
  std::vector<Buffer>& buffers = in_graphs_[device_.stream()];
  if (buffers.empty() || buffers.back().bytes() < bytes) {
    const BesideCaptures relaxed;
    buffers.emplace_back().reserve<std::byte>(std::max(bytes, bytes_));
  }
  return buffers.back().data<std::byte>();
}

const void* Tables::upload(const void* host, Index bytes) {
  if (bytes == 0) return nullptr;
  void* table = blocks_.emplace_back(device_.allocate(bytes, "upload tables")).get();
  device_.small_uploads.send(table, host, bytes);
  return table;
}

}  // namespace drff::gpu
