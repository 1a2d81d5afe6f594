// Copies between the caller's host arrays and the device. Each direction has its own stream and
// two slots of pinned and device memory, so that one batch is copied while the next is computed.
#pragma once

#include <array>
#include <functional>

#include "cuda/resources.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

struct TransferSlot {
  Buffer device{Memory::kDevice};
  Buffer pinned{Memory::kPinned};
  Owned<CUevent_st> copied = make_event();    ///< recorded on the copy stream
  Owned<CUevent_st> computed = make_event();  ///< recorded on the compute stream
};

struct TransferChannel {
  cudaStream_t compute;
  Index slot_bytes;
  Owned<CUstream_st> copy = make_stream();
  std::array<TransferSlot, 2> slots{};
  int turn = 0;

  /// The slot used least recently, once its last copy is over.
  TransferSlot& next_slot();
  /// How many items of a size a slot takes; one at least.
  [[nodiscard]] Index capacity(Index item_bytes) const;
};

/// Sends host rows in batches and calls `use(device_rows, first_row)` for each. `use` orders its
/// work on the compute stream; the batch is valid for that work only. On return the host rows are
/// no longer needed.
void upload_rows(TransferChannel& channel, InputView rows,
                 const std::function<void(InputView, Index)>& use);

/// The results of one call, on their way to the host. If it is abandoned before finish(), nothing
/// more is delivered.
template <Real T>
class Download {
 public:
  explicit Download(TransferChannel& channel) : channel_(channel) {}

  /// `produce` orders work on the compute stream that fills `count` elements of device memory.
  /// `deliver` gets them in host memory, during the next add() or finish().
  void add(Index count, const std::function<void(T*)>& produce,
           std::function<void(const T*)> deliver);
  void finish();

 private:
  TransferChannel& channel_;
  TransferSlot* pending_ = nullptr;
  std::function<void(const T*)> deliver_;
};

}  // namespace drff::gpu
