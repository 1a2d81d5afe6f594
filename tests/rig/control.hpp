// How tests steer and watch the rig.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>

namespace drff::rig {

inline constexpr int kDeviceCount = 4;

/// The order in which blocks, and the threads of a block, run. It starts as the environment's
/// DRFF_RIG_ORDER says: `forward` (the default) or `reverse`.
enum class ThreadOrder : std::uint8_t { kForward, kReverse };

/// A device that is listed may still be of no use. If the environment's DRFF_RIG_ONLY_DEVICE names
/// one, the others start as busy.
enum class Health : std::uint8_t {
  kUsable,
  kBusy,    ///< in exclusive mode, and taken by another process
  kFull,    ///< with no room for a context
  kTooOld,  ///< for any code in the build
};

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
  std::array<Health, kDeviceCount> health{};
  bool has_memory_pools = true;
  /// What cudaGetDeviceCount returns, as an int.
  int listing_status = 0;
  /// cuSOLVER refuses eigenproblems from this side on.
  int refused_eigenproblem = 23'000;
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
  std::int64_t choleskys = 0;
  std::int64_t cholesky_batches = 0;
  std::int64_t single_precision_calls = 0;  ///< of the GEMMs and SYRKs
  std::int64_t allocations = 0;             ///< of device, pinned and managed memory
  std::int64_t host_waits = 0;
  std::int64_t device_stalls = 0;  ///< calls that may wait for all of a device's streams
  std::int64_t copies = 0;
  std::int64_t copied_bytes = 0;
  std::int64_t uploaded_bytes = 0;
  std::int64_t downloaded_bytes = 0;
  std::int64_t pageable_copies = 0;  ///< which a real GPU cannot overlap with anything
  std::int64_t most_downloads_queued = 0;
  const void* last_download_end = nullptr;
  std::int64_t peak_device_bytes = 0;
  std::int64_t live_device_bytes = 0;
  std::int64_t live_resources = 0;  ///< allocations, streams and events
  std::int64_t live_handles = 0;    ///< of cuBLAS and cuSOLVER
};

Settings& settings();
Counters& counters();

/// Resets them.
const Counters& count_from_now();
/// The devices on which this process has a primary context, and so holds memory.
std::set<int> devices_with_context();
/// The NVTX ranges so far, each as "outer/inner", and how often each was opened.
std::map<std::string, std::int64_t>& profiled_ranges();

/// Work that is ordered but has not run.
std::int64_t queued_work();

}  // namespace drff::rig
