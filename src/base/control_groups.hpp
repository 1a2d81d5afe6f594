// What Linux's control groups leave this process, in either version of them.
#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

#include "drff/view.hpp"

namespace drff::detail {

struct ControlGroups {
  std::filesystem::path list = "/proc/self/cgroup";
  std::filesystem::path mount = "/sys/fs/cgroup";
};

/// The number after the word `key`, or at the start of the file if `key` is empty.
std::optional<Index> read_number(const std::filesystem::path& path, std::string_view key = {});

/// At most `room` bytes. The page cache counts as free, since the kernel drops that before it
/// kills.
Index memory_in_quota(const ControlGroups& groups, Index room);
/// Infinite if there is no quota.
double cores_in_quota(const ControlGroups& groups);

}  // namespace drff::detail
