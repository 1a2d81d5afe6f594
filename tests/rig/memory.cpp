#include "rig/memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <map>
#include <string_view>
#include <tuple>

#include "rig/sanitizers.hpp"
#include "rig/state.hpp"

namespace drff::rig {
namespace {

/// Before and after each allocation: what cudaMalloc aligns to, and room for ASan to see overruns.
constexpr std::size_t kMargin = 4096 + 256;
/// Beyond this, pages stay untouched, so that a test can spread a few rows over gigabytes.
constexpr std::size_t kMostFilled = std::size_t{64} << 20;

// NOLINTNEXTLINE(bugprone-throwing-static-initialization)
auto& allocations = *new std::map<const char*, Allocation>;
int open_count = 0;
struct sigaction earlier_handler;

void protect(const Allocation& allocation, bool open) {
  if (allocation.type != cudaMemoryTypeDevice) return;
  if (mprotect(allocation.start - kMargin, allocation.bytes + 2 * kMargin,
               open ? PROT_READ | PROT_WRITE : PROT_NONE) != 0) {
    die("mprotect failed");
  }
}

void poison_margins([[maybe_unused]] const Allocation& allocation, [[maybe_unused]] bool poison) {
#if DRFF_ASAN
  const auto mark = poison ? __asan_poison_memory_region : __asan_unpoison_memory_region;
  mark(allocation.start - kMargin, kMargin);
  mark(allocation.start + allocation.bytes, kMargin);
#endif
}

/// Names the fault, then lets it happen again under the handler that was there before.
void explain_fault(int signal, siginfo_t* fault, void* /*context*/) {
  constexpr std::string_view kMessage = "rig: the host touched device memory\n";
  if (find_allocation(fault->si_addr) != nullptr) {
    std::ignore = write(STDERR_FILENO, kMessage.data(), kMessage.size());
  }
  sigaction(signal, &earlier_handler, nullptr);
}

void watch_for_faults() {
  struct sigaction handler {};
  handler.sa_sigaction = explain_fault;
  handler.sa_flags = SA_SIGINFO;
  sigaction(SIGSEGV, &handler, &earlier_handler);
}

std::int64_t device_bytes(std::size_t bytes, cudaMemoryType type) {
  return type == cudaMemoryTypeHost ? 0 : static_cast<std::int64_t>(bytes);
}

}  // namespace

void* allocate(std::size_t bytes, cudaMemoryType type) {
  static std::once_flag watching;
  std::call_once(watching, watch_for_faults);
  Counters& count = counters();
  if (count.live_device_bytes + device_bytes(bytes, type) > settings().device_capacity) {
    return nullptr;
  }
  void* mapping = mmap(nullptr, bytes + 2 * kMargin, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  const Allocation allocation{static_cast<char*>(mapping) + kMargin, bytes, type, current_device()};
  fill_with_nan(allocation);
  poison_margins(allocation, true);
  protect(allocation, open_count > 0);
  allocations.emplace(allocation.start, allocation);
  ++count.allocations;
  ++count.live_resources;
  count.live_device_bytes += device_bytes(bytes, type);
  count.peak_device_bytes = std::max(count.peak_device_bytes, count.live_device_bytes);
  return allocation.start;
}

void fill_with_nan(const Allocation& allocation) {
  std::memset(allocation.start, 0xFF, std::min(allocation.bytes, kMostFilled));
}

void count_as_freed(const Allocation& allocation) {
  --counters().live_resources;
  counters().live_device_bytes -= device_bytes(allocation.bytes, allocation.type);
}

void unmap(const Allocation& allocation) {
  poison_margins(allocation, false);
  munmap(allocation.start - kMargin, allocation.bytes + 2 * kMargin);
  allocations.erase(allocations.find(allocation.start));
}

const Allocation* find_allocation(const void* address) {
  const auto* byte = static_cast<const char*>(address);
  const auto after = allocations.upper_bound(byte);
  if (after == allocations.begin()) return nullptr;
  const Allocation& candidate = std::prev(after)->second;
  return byte < candidate.start + candidate.bytes ? &candidate : nullptr;
}

bool is_device_range(const void* start, std::size_t bytes) {
  const Allocation* allocation = find_allocation(start);
  if (allocation == nullptr || allocation->type == cudaMemoryTypeHost) return false;
  return (allocation->type == cudaMemoryTypeManaged || allocation->device == current_device()) &&
         static_cast<const char*>(start) + bytes <= allocation->start + allocation->bytes;
}

void open_device_memory() {
  if (open_count++ > 0) return;
  for (const auto& [start, allocation] : allocations) protect(allocation, true);
}

void close_device_memory() {
  if (--open_count > 0) return;
  for (const auto& [start, allocation] : allocations) protect(allocation, false);
}

}  // namespace drff::rig
