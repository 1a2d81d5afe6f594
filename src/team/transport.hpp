// What a team needs of a message-passing library. Calls come in the same order on every rank.
#pragma once

#include <span>

#include "drff/team.hpp"

namespace drff::detail {

class Transport {
 public:
  struct Place {
    int rank = 0;
    int size = 1;
  };

  virtual ~Transport() = default;

  /// Ranks may arrive here far apart, so it must not keep a core busy.
  virtual void maximum(std::span<Index> numbers) = 0;
  virtual void sum(std::span<double> numbers) = 0;
  virtual void broadcast(std::span<char> bytes, int root) = 0;
  /// Rank r's bytes are from starts[r] to starts[r + 1]; each fills in the others'.
  virtual void exchange(std::span<char> bytes, std::span<const Index> starts) = 0;

  Place in_team;
  Place on_node;
};

/// The MPI component's entry for the tool. It starts MPI, which ends with the last copy of `team`:
/// the ranks that name the same job, or all if any names none. Places on a node count every rank.
using JoinWorld = void(const char* job, Team& team);
inline constexpr const char* kJoinWorld = "drff_mpi_join_world";

}  // namespace drff::detail
