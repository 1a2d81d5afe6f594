// Copies between the caller's host arrays and the device. Each direction has its own stream and
// two slots of pinned and device memory, so that one batch is copied while the next is computed.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "cuda/resources.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

struct TransferSlot {
  std::shared_ptr<void> device;
  Index device_bytes = 0;
  /// The last is in use. Freeing the smaller ones would stall the device.
  std::vector<Buffer> pinned;
  Owned<CUevent_st> copied = make_event();    ///< recorded on the copy stream
  Owned<CUevent_st> computed = make_event();  ///< recorded on the compute stream

  template <class T>
  [[nodiscard]] T* on_device() const {
    return static_cast<T*>(device.get());
  }
  template <class T>
  [[nodiscard]] T* on_host() const {
    return pinned.back().data<T>();
  }
};

class TransferChannel {
 public:
  using Allocate = std::function<std::shared_ptr<void>(Index bytes)>;

  TransferChannel(const cudaStream_t& stream, Index slot_bytes, Allocate allocate)
      : compute(stream), slot_bytes_(slot_bytes), allocate_(std::move(allocate)) {}

  /// The slot used least recently, with room for `bytes`, once its last copy is over.
  TransferSlot& next_slot(Index bytes);
  /// How many items of a size a slot takes; one at least.
  [[nodiscard]] Index capacity(Index item_bytes) const;

  const cudaStream_t& compute;  ///< the stream of the current call
  Owned<CUstream_st> copy = make_stream();

 private:
  Index slot_bytes_;
  Allocate allocate_;
  std::array<TransferSlot, 2> slots_{};
  int turn_ = 0;
};

/// Sends host rows in batches and calls `use(device_rows, first_row)` for each. `use` orders its
/// work on the compute stream; the batch is valid for that work only. On return the host rows are
/// no longer needed.
void upload_rows(TransferChannel& channel, InputView rows,
                 const std::function<void(InputView, Index)>& use);

/// The results of one call, on their way to the host. If it is abandoned before finish(), nothing
/// is delivered after its end.
template <Real T>
class Download {
 public:
  explicit Download(TransferChannel& channel) : channel_(channel) {}
  Download(const Download&) = delete;
  Download& operator=(const Download&) = delete;
  ~Download();

  /// `produce` orders work on the compute stream that fills `count` elements of device memory.
  /// `deliver` gets them in host memory, during the next add() or finish().
  void add(Index count, const std::function<void(T*)>& produce,
           std::function<void(const T*)> deliver);
  /// The same, with a matrix to deliver to. The bus writes a dense one in pinned memory itself.
  void add(MatrixView<T> to, const std::function<void(T*)>& produce);
  void finish();

 private:
  /// `in_place` is null, or the caller's pinned memory.
  void start(Index count, const std::function<void(T*)>& produce, T* in_place,
             std::function<void(const T*)> deliver);
  void await_last();

  TransferChannel& channel_;
  bool writes_in_place_ = false;
  TransferSlot* pending_ = nullptr;
  std::function<void(const T*)> deliver_;
};

}  // namespace drff::gpu
