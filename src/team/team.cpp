// Why nothing hangs: every communication starts with a roll call, and so do the start and the end
// of together(). A rank that fails answers the next roll call from its handler, wherever the others
// have got to, and they then unwind to the same together().
#include "drff/team.hpp"

#include <array>
#include <numeric>

#include "base/arithmetic.hpp"
#include "base/failure.hpp"
#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "drff/system.hpp"
#include "team/collectives.hpp"
#include "team/transport.hpp"

namespace drff {
namespace {

using detail::Transport;

enum class Call : std::uint8_t { kFailure, kEnter, kLeave, kMeet, kSum, kBroadcast, kGather };

/// Not a std::exception, so that no handler on the way takes it for an error of its own.
struct Interruption {
  int rank;  ///< the lowest that failed
};

/// Throws Interruption if any rank has failed, including this one.
void roll_call(Transport& transport, Call call, std::size_t count = 0) {
  const auto [rank, size] = transport.in_team;
  const auto purpose = static_cast<Index>(8 * count) + static_cast<Index>(call);
  std::array<Index, 3> answers{call == Call::kFailure ? size - rank : 0, purpose, -purpose};
  transport.maximum(answers);
  // NOLINTNEXTLINE(bugprone-std-exception-baseclass): see Interruption
  if (answers[0] > 0) throw Interruption{size - static_cast<int>(answers[0])};
  if (answers[1] != -answers[2])
    throw InvalidArgument("the ranks of a team must make the same calls, with the same options");
}

/// Throws the failure of rank `root` on every rank. That one's own is `failure`.
[[noreturn]] void share_failure(Transport& transport, int root, detail::Failure failure,
                                const std::exception_ptr& original) {
  std::array<char, 4096> report{static_cast<char>(failure.kind)};
  std::string_view(failure.message).copy(&report[1], report.size() - 2);
  transport.broadcast(report, root);
  if (transport.in_team.rank == root) std::rethrow_exception(original);
  detail::throw_failure(static_cast<detail::FailureKind>(report[0]),
                        detail::cat(root == 0 ? "" : detail::cat("rank ", root, ": "), &report[1]));
}

}  // namespace

int Team::rank() const {
  return transport_ ? transport_->in_team.rank : 0;
}

int Team::size() const {
  return transport_ ? transport_->in_team.size : 1;
}

int Team::rank_on_node() const {
  return transport_ ? transport_->on_node.rank : 0;
}

int Team::size_on_node() const {
  return transport_ ? transport_->on_node.size : 1;
}

int Team::cuda_device() const {
  const std::vector<CudaDevice> devices = cuda_info().devices;
  return devices.empty() ? -1 : devices[rank_on_node() % devices.size()].index;
}

Team::Share Team::share(Index rows) const {
  const Index longer = rows % size();
  return {rows / size() * rank() + std::min<Index>(rank(), longer),
          rows / size() + (rank() < longer ? 1 : 0)};
}

void Team::together(const std::function<void()>& work) const {
  const detail::DefaultFloatingPoint environment;
  if (transport() == nullptr) return work();
  roll_call(*transport_, Call::kEnter);
  detail::Failure failure{detail::FailureKind::kOther, ""};
  std::exception_ptr original;
  try {
    try {
      work();
      roll_call(*transport_, Call::kLeave);
    } catch (const Interruption&) {
      throw;
    } catch (...) {
      original = std::current_exception();
      failure = detail::current_failure();
      roll_call(*transport_, Call::kFailure);
    }
  } catch (const Interruption& interruption) {
    share_failure(*transport_, interruption.rank, failure, original);
  }
}

void Team::require_same(std::string_view text, std::string_view things) const {
  detail::require_same(*this, text, things);
}

std::vector<std::string> Team::gather(std::string_view text) const {
  return detail::gather(*this, text);
}

void detail::meet(const Team& team) {
  if (team.transport() != nullptr) roll_call(*team.transport(), Call::kMeet);
}

void detail::sum(const Team& team, std::span<double> numbers) {
  if (team.transport() == nullptr) return;
  roll_call(*team.transport(), Call::kSum, numbers.size());
  team.transport()->sum(numbers);
}

void detail::take_first(const Team& team, std::span<double> numbers) {
  if (team.transport() == nullptr) return;
  roll_call(*team.transport(), Call::kBroadcast, numbers.size());
  team.transport()->broadcast({reinterpret_cast<char*>(numbers.data()), numbers.size_bytes()}, 0);
}

std::vector<std::string> detail::gather(const Team& team, std::string_view mine) {
  if (team.transport() == nullptr) return {std::string(mine)};
  std::vector<Index> starts(team.size() + 1);
  starts[team.rank() + 1] = length(mine);
  roll_call(*team.transport(), Call::kGather);
  team.transport()->maximum(starts);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::string all(starts.back(), '\0');
  mine.copy(all.data() + starts[team.rank()], mine.size());
  meet(team);  // that allocation may have failed
  team.transport()->exchange(all, starts);
  std::vector<std::string> parts;
  parts.reserve(team.size());
  for (int r = 0; r < team.size(); ++r)
    parts.push_back(all.substr(starts[r], starts[r + 1] - starts[r]));
  return parts;
}

void detail::require_same(const Team& team, std::string_view mine, std::string_view what) {
  const std::vector<std::string> all = gather(team, mine);
  for (Index r = 1; r < length(all); ++r) {
    if (all[r] != all[0]) throw InvalidArgument(cat("ranks 0 and ", r, " have different ", what));
  }
}

}  // namespace drff
