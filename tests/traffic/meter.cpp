#include "traffic/meter.hpp"

#include <vector_types.h>

#include <algorithm>
#include <array>
#include <bit>
#include <unordered_map>

#include "rig/memory.hpp"

extern uint3 blockIdx;  // NOLINT(readability-identifier-naming): CUDA's name

namespace drff::rig {
namespace {

constexpr std::uintptr_t kSectorBytes = 32;

struct Use {
  unsigned last_block = ~0U;
  std::uint32_t bytes = 0;  ///< a bit for each
};

Traffic* running = nullptr;
std::unordered_map<std::uintptr_t, std::array<Use, 2>> sectors;  ///< read, written

void touch(const void* address, std::uintptr_t size, bool writes) {
  if (running == nullptr || find_allocation(address) == nullptr) return;
  const auto first = reinterpret_cast<std::uintptr_t>(address);
  for (std::uintptr_t byte = first; byte < first + size;) {
    const std::uintptr_t count = std::min(first + size - byte, kSectorBytes - byte % kSectorBytes);
    const auto mask =
        static_cast<std::uint32_t>(((std::uint64_t{1} << count) - 1) << byte % kSectorBytes);
    Use& use = sectors[byte / kSectorBytes][writes ? 1 : 0];
    if (use.last_block != blockIdx.x) running->moved_bytes += kSectorBytes;
    running->least_bytes += std::popcount(mask & ~use.bytes);
    use = {blockIdx.x, use.bytes | mask};
    byte += count;
  }
}

}  // namespace

Traffic meter(const std::function<void()>& launch) {
  Traffic traffic;
  running = &traffic;
  launch();
  running = nullptr;
  sectors = {};
  return traffic;
}

}  // namespace drff::rig

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the compiler's names
#define DRFF_METER_ACCESSES_OF(size)        \
  void __tsan_read##size(void* address) {   \
    drff::rig::touch(address, size, false); \
  }                                         \
  void __tsan_write##size(void* address) {  \
    drff::rig::touch(address, size, true);  \
  }

extern "C" {
DRFF_METER_ACCESSES_OF(1)
DRFF_METER_ACCESSES_OF(2)
DRFF_METER_ACCESSES_OF(4)
DRFF_METER_ACCESSES_OF(8)
DRFF_METER_ACCESSES_OF(16)
void __tsan_read_range(void* address, long size) {
  drff::rig::touch(address, size, false);
}
void __tsan_write_range(void* address, long size) {
  drff::rig::touch(address, size, true);
}
void __tsan_vptr_update(void* /*place*/, void* /*table*/) {}
void __tsan_init() {}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
