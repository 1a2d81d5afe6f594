#include "base/host_memory.hpp"

#include <unistd.h>

#include <algorithm>

#include "base/address_space.hpp"
#include "base/control_groups.hpp"

namespace drff::detail {

Index available_host_bytes() {
  const auto kibibytes = read_number("/proc/meminfo", "MemAvailable:");
  Index room = kibibytes ? *kibibytes * 1024 : sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  if (const double limit = address_space_limit(); limit < 0x1p62) {
    const Index mapped = read_number("/proc/self/statm").value_or(0) * sysconf(_SC_PAGESIZE);
    room = std::clamp<Index>(static_cast<Index>(limit) - mapped, 0, room);
  }
  return memory_in_quota({}, room);
}

}  // namespace drff::detail
