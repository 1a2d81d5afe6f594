#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "drff/export.hpp"
#include "drff/view.hpp"

namespace drff {

namespace detail {
class Transport;
}

/// The processes that share a job. drff::mpi::team makes one from a communicator. A call that is
/// given a team must be made by all its ranks, by one thread of each at a time.
class DRFF_API Team {
 public:
  /// This process alone.
  Team() = default;

  [[nodiscard]] int rank() const;
  [[nodiscard]] int size() const;
  /// Among the ranks that share this one's memory.
  [[nodiscard]] int rank_on_node() const;
  [[nodiscard]] int size_on_node() const;
  /// For CudaOptions::device: the node's GPUs are dealt to its ranks in turn. -1 if it has none.
  [[nodiscard]] int cuda_device() const;

  struct Share {
    Index first;
    Index count;
  };
  /// This rank's run of `rows` rows. The counts differ by at most 1.
  [[nodiscard]] Share share(Index rows) const;

  /// Runs `work` on every rank. If it throws on any, this throws on all, with the type and the
  /// message of the lowest such rank, so that none is left waiting. The others learn of it when
  /// `work` ends or next needs the team; communication of your own inside it is not covered.
  void together(const std::function<void()>& work) const;

  /// Inside together(): throws InvalidArgument unless every rank gives the same text. The message
  /// says that they have different `things`.
  void require_same(std::string_view text, std::string_view things) const;

  /// Inside together(): every rank's text, in their order.
  [[nodiscard]] std::vector<std::string> gather(std::string_view text) const;

  /// Internal: not part of the stable API.
  explicit Team(std::shared_ptr<detail::Transport> transport) : transport_(std::move(transport)) {}
  /// Null for a team of one.
  [[nodiscard]] detail::Transport* transport() const {
    return size() > 1 ? transport_.get() : nullptr;
  }

 private:
  std::shared_ptr<detail::Transport> transport_;
};

}  // namespace drff
