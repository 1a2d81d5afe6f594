// What an MPI launcher tells a process through its environment.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <string_view>

namespace drff::detail {

using Variables = std::initializer_list<const char*>;

/// The first that is set. Lists have the names of Open MPI, of MPICH and its kin, and of Slurm.
inline std::string_view environment(Variables names) {
  for (const char* name : names) {
    if (const char* value = std::getenv(name); value != nullptr && *value != '\0') return value;
  }
  return {};
}

inline int number_in(Variables names, int otherwise) {
  const std::string_view text = environment(names);
  std::from_chars(text.data(), text.data() + text.size(), otherwise);
  return otherwise;
}

/// 0 with no launcher.
inline int launched_rank_on_node() {
  return std::max(number_in({"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"}, 0),
                  0);
}

}  // namespace drff::detail
