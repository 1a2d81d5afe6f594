#include "base/control_groups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <string>

namespace drff::detail {
namespace {

/// Calls `visit(directory, is_version_2)` for this process's group and for each above it.
template <class Visit>
void for_each_group(const ControlGroups& groups, const std::string& controller, Visit&& visit) {
  std::ifstream list(groups.list);  // lines of "number:controller,controller:path"
  for (std::string line; std::getline(list, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t second = line.find(':', first);
    const std::string controllers = ',' + line.substr(first, second - first) + ',';
    const bool is_unified = line.starts_with("0::");
    if (!is_unified && controllers.find(',' + controller + ',') == std::string::npos) continue;
    for (auto group = std::filesystem::path(line.substr(second + 1)).relative_path();;
         group = group.parent_path()) {
      visit(groups.mount / (is_unified ? "" : controller) / group, is_unified);
      if (group.empty()) break;
    }
  }
}

}  // namespace

std::optional<Index> read_number(const std::filesystem::path& path, std::string_view key) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  for (std::string word; word != key && file >> word;) {
  }
  Index number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

Index memory_in_quota(const ControlGroups& groups, Index room) {
  for_each_group(groups, "memory", [&](const std::filesystem::path& group, bool is_unified) {
    if (const auto limit =
            read_number(group / (is_unified ? "memory.max" : "memory.limit_in_bytes"))) {
      const Index used =
          read_number(group / "memory.stat", is_unified ? "anon" : "total_rss").value_or(0);
      room = std::clamp<Index>(*limit - used, 0, room);
    }
  });
  return room;
}

double cores_in_quota(const ControlGroups& groups) {
  double cores = HUGE_VAL;
  for_each_group(groups, "cpu", [&](const std::filesystem::path& group, bool is_unified) {
    const Index quota =
        read_number(group / (is_unified ? "cpu.max" : "cpu.cfs_quota_us")).value_or(0);
    const Index period = (is_unified ? read_number(group / "cpu.max", std::to_string(quota))
                                     : read_number(group / "cpu.cfs_period_us"))
                             .value_or(0);
    if (quota > 0 && period > 0)
      cores = std::min(cores, static_cast<double>(quota) / static_cast<double>(period));
  });
  return cores;
}

}  // namespace drff::detail
