#include "cuda/small_uploads.hpp"

#include <algorithm>
#include <cstring>

#include "base/arithmetic.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {

void SmallUploads::send(void* to, Index bytes, const std::function<void(void*)>& pack) {
  char* ring = ring_.reserve<char>(2 * half_bytes_);
  if (used_ + bytes > half_bytes_) {
    check(cudaEventRecord(sent_[half_].get(), stream_), "recording an event");
    await(sent_[1 - half_].get());
    half_ = 1 - half_;
    used_ = 0;
  }
  char* packed = ring + half_ * half_bytes_ + used_;
  pack(packed);
  used_ += detail::round_up(bytes, 64);
  check(cudaMemcpyAsync(to, packed, bytes, cudaMemcpyHostToDevice, stream_), "starting a copy");
}

void SmallUploads::send(void* to, const void* from, Index bytes) {
  for (Index done = 0; done < bytes; done += most_bytes()) {
    const Index count = std::min(most_bytes(), bytes - done);
    send(static_cast<char*>(to) + done, count,
         [&](void* packed) { std::memcpy(packed, static_cast<const char*>(from) + done, count); });
  }
}

}  // namespace drff::gpu
