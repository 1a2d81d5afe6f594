// How tests steer and watch the rig.
#pragma once

#include <cstdint>

namespace drff::rig {

inline constexpr int kDeviceCount = 2;

/// The order in which blocks, and the threads of a block, run. It starts as the environment's
/// DRFF_RIG_ORDER says: `forward` (the default) or `reverse`.
enum class ThreadOrder : std::uint8_t { kForward, kReverse };

struct Settings {
  ThreadOrder order = ThreadOrder::kForward;
  std::int64_t device_capacity = std::int64_t{64} << 30;
  /// If positive, counts down with each runtime or library call, and the call that reaches 0 fails.
  /// Calls that only release or restore something are not counted.
  std::int64_t calls_until_failure = 0;
};

/// Tests may reset any of these but the `live_` ones.
struct Counters {
  std::int64_t launches = 0;
  std::int64_t gemms = 0;
  std::int64_t syrks = 0;
  std::int64_t triangular_solves = 0;
  std::int64_t allocations = 0;
  std::int64_t host_waits = 0;
  std::int64_t copies = 0;
  std::int64_t copied_bytes = 0;
  std::int64_t pageable_copies = 0;  ///< which a real GPU cannot overlap with anything
  std::int64_t most_downloads_queued = 0;
  std::int64_t peak_device_bytes = 0;
  std::int64_t live_device_bytes = 0;
  std::int64_t live_resources = 0;  ///< allocations, streams, events and library handles
};

Settings& settings();
Counters& counters();

/// Work that is ordered but has not run.
std::int64_t queued_work();

}  // namespace drff::rig
