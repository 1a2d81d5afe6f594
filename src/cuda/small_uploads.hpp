// Small host arrays go to the device on the context's own stream, through a ring of pinned memory.
// The host waits only if it has got a whole ring ahead of the device.
#pragma once

#include <array>
#include <functional>

#include "cuda/resources.hpp"

namespace drff::gpu {

class SmallUploads {
 public:
  /// `stream` is that of the current call.
  SmallUploads(const cudaStream_t& stream, Index half_bytes)
      : stream_(stream), half_bytes_(half_bytes) {}

  [[nodiscard]] Index most_bytes() const { return half_bytes_ / 2; }
  /// `pack` writes the bytes, at most most_bytes(), into aligned host memory.
  void send(void* to, Index bytes, const std::function<void(void*)>& pack);
  /// The same for bytes that are packed already, of any number.
  void send(void* to, const void* from, Index bytes);

 private:
  const cudaStream_t& stream_;
  Index half_bytes_;
  Buffer ring_{Memory::kPinned};
  std::array<Owned<CUevent_st>, 2> sent_{make_event(), make_event()};  ///< all of each half
  int half_ = 0;
  Index used_ = 0;
};

}  // namespace drff::gpu
