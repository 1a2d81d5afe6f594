#include "base/host_memory.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string>

namespace drff::detail {
namespace {

namespace fs = std::filesystem;

/// The number after the word `key`, or at the start of the file if `key` is empty.
std::optional<Index> read_number(const fs::path& path, std::string_view key = {}) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  for (std::string word; word != key && file >> word;) {
  }
  Index number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

/// Lowers `room` to what each group from `group` up to `root` leaves. Its page cache counts as
/// free, since the kernel drops that before it kills.
Index room_in_groups(Index room, const fs::path& root, fs::path group, const char* limit_file,
                     const char* used_key) {
  for (;; group = group.parent_path()) {
    if (const auto limit = read_number(root / group / limit_file)) {
      const Index used = read_number(root / group / "memory.stat", used_key).value_or(0);
      room = std::clamp<Index>(*limit - used, 0, room);
    }
    if (group.empty()) return room;
  }
}

}  // namespace

Index available_host_bytes() {
  const auto kibibytes = read_number("/proc/meminfo", "MemAvailable:");
  Index room = kibibytes ? *kibibytes * 1024 : sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);

  std::ifstream groups("/proc/self/cgroup");  // lines of "number:controllers:path"
  for (std::string line; std::getline(groups, line);) {
    const fs::path group = fs::path(line.substr(line.rfind(':') + 1)).relative_path();
    if (line.starts_with("0::")) {
      room = room_in_groups(room, "/sys/fs/cgroup", group, "memory.max", "anon");
    } else if (line.find(":memory:") != std::string::npos) {
      room = room_in_groups(room, "/sys/fs/cgroup/memory", group, "memory.limit_in_bytes",
                            "total_rss");
    }
  }
  return room;
}

}  // namespace drff::detail
