// What a team needs of a message-passing library. Calls come in the same order on every rank.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "drff/team.hpp"

namespace drff::detail {

/// One rank's handle on a file that all of them write, each in places of its own.
class SharedFile {
 public:
  virtual ~SharedFile() = default;
  virtual void write(std::string_view bytes, Index offset) = 0;
  virtual void close() = 0;
};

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

  /// Involves no other rank. Errors give `name`.
  virtual std::unique_ptr<SharedFile> open(const std::string& path, const std::string& name) = 0;

  Place in_team;
  Place on_node;
  /// Whether a file may be written from another thread while this one makes no call.
  bool allows_writer_thread = false;
};

/// The MPI component's entry for the tool. It starts MPI, which ends with the last copy of `team`:
/// the ranks that name the same job, or all if any names none. Places on a node count every rank.
using JoinWorld = void(const char* job, Team& team);
inline constexpr const char* kJoinWorld = "drff_mpi_join_world";

}  // namespace drff::detail
