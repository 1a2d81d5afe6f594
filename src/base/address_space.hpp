// The limit that `ulimit -v` sets. OpenBLAS maps a large buffer for each thread, and where that
// fails it tries again for ever.
#pragma once

#include <sys/resource.h>

#include <cmath>

namespace drff::detail {

inline constexpr double kBlasBufferBytes = 129 << 20;
/// Twice what one takes, with its buffer, stack and heap.
inline constexpr double kAddressSpaceForAThread = 4 * kBlasBufferBytes;

/// In bytes; infinite if there is none.
inline double address_space_limit() {
  rlimit limit{};
  return getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY
             ? HUGE_VAL
             : static_cast<double>(limit.rlim_cur);
}

/// How many take half of it at most. It may be 0.
inline double threads_in_address_space() {
  return std::floor(address_space_limit() / kAddressSpaceForAThread);
}

}  // namespace drff::detail
