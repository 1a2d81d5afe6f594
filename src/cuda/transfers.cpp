#include "cuda/transfers.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "base/parallel_copy.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

void record(const Owned<CUevent_st>& event, cudaStream_t stream) {
  check(cudaEventRecord(event.get(), stream), "recording an event");
}

void wait_for(const Owned<CUevent_st>& event, cudaStream_t stream) {
  check(cudaStreamWaitEvent(stream, event.get(), 0), "ordering two streams");
}

/// Copies once the slot's last computation is over.
void copy_slot(TransferChannel& channel, TransferSlot& slot, void* to, const void* from,
               Index bytes, cudaMemcpyKind direction) {
  wait_for(slot.computed, channel.copy.get());
  check(cudaMemcpyAsync(to, from, bytes, direction, channel.copy.get()), "starting a copy");
  record(slot.copied, channel.copy.get());
}

bool is_pinned(const void* data) {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, data), "locating an array");
  return attributes.type == cudaMemoryTypeHost;
}

/// CUDA refuses a range that is not all in one pinned allocation.
bool download_in_place(TransferChannel& channel, TransferSlot& slot, void* to, Index bytes) {
  wait_for(slot.computed, channel.copy.get());
  const cudaError_t status =
      cudaMemcpyAsync(to, slot.device.get(), bytes, cudaMemcpyDeviceToHost, channel.copy.get());
  if (status == cudaErrorInvalidValue) {
    forget(status);
    return false;
  }
  check(status, "starting a copy");
  record(slot.copied, channel.copy.get());
  return true;
}

template <Real T>
InputView upload_batch(TransferChannel& channel, TransferSlot& slot, MatrixView<const T> batch) {
  const Index count = batch.rows * batch.cols;
  T* pinned = slot.on_host<T>();
  T* device = slot.on_device<T>();
  detail::copy_in_parallel(batch, MatrixView<T>(pinned, batch.rows, batch.cols));
  copy_slot(channel, slot, device, pinned, count * detail::kBytes<T>, cudaMemcpyHostToDevice);
  wait_for(slot.copied, channel.compute);
  return MatrixView<T>(device, batch.rows, batch.cols);
}

}  // namespace

TransferSlot& TransferChannel::next_slot(Index bytes) {
  constexpr Index kLeastPinned = 256 << 10;
  turn_ = 1 - turn_;
  TransferSlot& slot = slots_[turn_];
  await(slot.copied.get());
  if (slot.pinned.empty() || slot.pinned.back().bytes() < bytes) {
    Buffer larger(Memory::kPinned);
    larger.reserve<char>(std::max(bytes, std::min(std::max(8 * bytes, kLeastPinned), slot_bytes_)));
    slot.pinned.push_back(std::move(larger));
  }
  if (slot.device_bytes < bytes) {
    slot.device.reset();
    slot.device_bytes = 0;
    slot.device = allocate_(bytes);
    record(slot.computed, compute);  // until then, the block is its last owner's
    slot.device_bytes = bytes;
  }
  return slot;
}

Index TransferChannel::capacity(Index item_bytes) const {
  return std::max<Index>(slot_bytes_ / item_bytes, 1);
}

void upload_rows(TransferChannel& channel, InputView rows,
                 const std::function<void(InputView, Index)>& use) {
  const Index step = channel.capacity(rows.cols * rows.element_bytes());
  for (Index first = 0; first < rows.rows; first += step) {
    const InputView batch = rows.slice_rows(first, std::min(step, rows.rows - first));
    TransferSlot& slot = channel.next_slot(batch.rows * batch.cols * batch.element_bytes());
    use(batch.visit([&](auto typed) { return upload_batch(channel, slot, typed); }), first);
    record(slot.computed, channel.compute);
  }
}

template <Real T>
Download<T>::~Download() {
  if (writes_in_place_) std::ignore = cudaStreamSynchronize(channel_.copy.get());
}

template <Real T>
void Download<T>::add(Index count, const std::function<void(T*)>& produce,
                      std::function<void(const T*)> deliver) {
  start(count, produce, nullptr, std::move(deliver));
}

template <Real T>
void Download<T>::add(MatrixView<T> to, const std::function<void(T*)>& produce) {
  const bool is_dense = to.col_stride == 1 && (to.rows == 1 || to.row_stride == to.cols);
  start(to.rows * to.cols, produce, is_dense && is_pinned(to.data) ? to.data : nullptr,
        [to](const T* dense) {
          detail::copy_in_parallel(MatrixView<const T>(dense, to.rows, to.cols), to);
        });
}

template <Real T>
void Download<T>::start(Index count, const std::function<void(T*)>& produce, T* in_place,
                        std::function<void(const T*)> deliver) {
  const Index bytes = count * detail::kBytes<T>;
  TransferSlot& slot = channel_.next_slot(bytes);
  produce(slot.on_device<T>());
  record(slot.computed, channel_.compute);
  writes_in_place_ = writes_in_place_ || in_place != nullptr;
  if (in_place != nullptr && download_in_place(channel_, slot, in_place, bytes)) {
    deliver = [](const T*) {};
  } else {
    copy_slot(channel_, slot, slot.on_host<T>(), slot.device.get(), bytes, cudaMemcpyDeviceToHost);
  }
  await_last();  // the batch before, while the device works on this one
  pending_ = &slot;
  deliver_ = std::move(deliver);
}

template <Real T>
void Download<T>::await_last() {
  if (pending_ == nullptr) return;
  await(pending_->copied.get());
  deliver_(pending_->on_host<T>());
  pending_ = nullptr;
}

template <Real T>
void Download<T>::finish() {
  await_last();
  writes_in_place_ = false;
}

template class Download<float>;
template class Download<double>;

}  // namespace drff::gpu
