// How tests steer and watch the rig.
#pragma once

#include <cstdint>
#include <functional>
#include <set>
#include <string>

namespace drff::rig {

inline constexpr int kDeviceCount = 2;

/// The order in which blocks, and the threads of a block, run. It starts as the environment's
/// DRFF_RIG_ORDER says: `forward` (the default) or `reverse`.
enum class ThreadOrder : std::uint8_t { kForward, kReverse };

struct Launch {
  const void* kernel;
  unsigned threads;
  std::size_t shared_bytes;
  std::function<void()> run;
};

struct Settings {
  ThreadOrder order = ThreadOrder::kForward;
  int multiprocessors = 2;
  int capability = 0;  ///< 80 for sm_80
  std::int64_t device_capacity = std::int64_t{64} << 30;
  /// If positive, counts down with each runtime or library call, and the call that reaches 0 fails.
  /// Calls that only release or restore something are not counted.
  std::int64_t calls_until_failure = 0;
  /// Called when a stream gets to a kernel.
  void (*run_launch)(const Launch&) = [](const Launch& launch) { launch.run(); };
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

/// The NVTX ranges so far, each as "outer/inner".
std::set<std::string>& profiled_ranges();

/// Work that is ordered but has not run.
std::int64_t queued_work();

}  // namespace drff::rig
