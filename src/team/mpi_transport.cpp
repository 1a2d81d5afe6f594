#include <algorithm>
#include <chrono>
#include <limits>
#include <thread>
#include <vector>

#include "drff/error.hpp"
#include "drff/mpi.hpp"
#include "team/transport.hpp"

namespace drff::mpi {
namespace {

/// MPI counts in int.
constexpr std::size_t kMostInOneCall = std::size_t{1} << 27;

template <class T, class Send>
void in_pieces(std::span<T> items, Send&& send) {
  for (std::size_t at = 0; at < items.size(); at += kMostInOneCall)
    send(items.data() + at, static_cast<int>(std::min(kMostInOneCall, items.size() - at)));
}

detail::Transport::Place place_in(MPI_Comm communicator) {
  detail::Transport::Place place;
  MPI_Comm_rank(communicator, &place.rank);
  MPI_Comm_size(communicator, &place.size);
  return place;
}

detail::Transport::Place place_on_node(MPI_Comm communicator) {
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(communicator, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  const detail::Transport::Place place = place_in(node);
  MPI_Comm_free(&node);
  return place;
}

/// A failed message cannot be reported to the others, so MPI's handler ends the job.
class MpiTransport final : public detail::Transport {
 public:
  MpiTransport(MPI_Comm communicator, bool ends_mpi) : ends_mpi_(ends_mpi) {
    MPI_Comm_dup(communicator, &communicator_);
    MPI_Comm_set_errhandler(communicator_, MPI_ERRORS_ARE_FATAL);
    in_team = place_in(communicator_);
    on_node = place_on_node(communicator_);
    counts_.resize(in_team.size);
    starts_.resize(in_team.size);
  }
  MpiTransport(const MpiTransport&) = delete;
  MpiTransport& operator=(const MpiTransport&) = delete;

  ~MpiTransport() override {
    int ended = 0;
    MPI_Finalized(&ended);
    if (ended != 0) return;
    MPI_Comm_free(&communicator_);
    if (ends_mpi_) MPI_Finalize();
  }

  void maximum(std::span<Index> numbers) override {
    using namespace std::chrono_literals;
    using Clock = std::chrono::steady_clock;
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Iallreduce(MPI_IN_PLACE, numbers.data(), static_cast<int>(numbers.size()), MPI_INT64_T,
                   MPI_MAX, communicator_, &request);
    const Clock::time_point start = Clock::now();
    for (int done = 0; done == 0;) {
      MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE);
      if (done == 0 && Clock::now() - start > 2ms) std::this_thread::sleep_for(100us);
    }
    MPI_Wait(&request, MPI_STATUS_IGNORE);
  }

  void sum(std::span<double> numbers) override {
    in_pieces(numbers, [&](double* piece, int count) {
      MPI_Allreduce(MPI_IN_PLACE, piece, count, MPI_DOUBLE, MPI_SUM, communicator_);
    });
  }

  void broadcast(std::span<char> bytes, int root) override {
    in_pieces(bytes, [&](char* piece, int count) {
      MPI_Bcast(piece, count, MPI_BYTE, root, communicator_);
    });
  }

  void exchange(std::span<char> bytes, std::span<const Index> starts) override {
    const bool fits = starts.back() <= std::numeric_limits<int>::max();
    for (int r = 0; r < in_team.size; ++r) {
      starts_[r] = static_cast<int>(starts[r]);
      counts_[r] = static_cast<int>(starts[r + 1] - starts[r]);
      if (!fits) broadcast(bytes.subspan(starts[r], starts[r + 1] - starts[r]), r);
    }
    if (!fits) return;
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, bytes.data(), counts_.data(), starts_.data(),
                   MPI_BYTE, communicator_);
  }

 private:
  MPI_Comm communicator_ = MPI_COMM_NULL;
  bool ends_mpi_;
  std::vector<int> counts_;
  std::vector<int> starts_;
};

}  // namespace

Team team(MPI_Comm communicator) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (started == 0 || ended != 0)
    throw InvalidArgument("a team can be made only between MPI_Init and MPI_Finalize");
  if (communicator == MPI_COMM_NULL) throw InvalidArgument("the communicator is MPI_COMM_NULL");
  int joins_two_groups = 0;
  MPI_Comm_test_inter(communicator, &joins_two_groups);
  if (joins_two_groups != 0) {
    throw InvalidArgument(
        "the communicator is an intercommunicator; make one group of it with MPI_Intercomm_merge");
  }
  return Team(std::make_shared<MpiTransport>(communicator, false));
}

extern "C" DRFF_API void drff_mpi_join_world(const char* job, Team& team) {
  int level = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &level);
  int named = job != nullptr ? 1 : 0;
  MPI_Allreduce(MPI_IN_PLACE, &named, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
  const std::size_t colour = named == 0 || job == nullptr ? 0 : std::hash<std::string_view>()(job);
  MPI_Comm same_job = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, static_cast<int>(colour % std::numeric_limits<int>::max()), 0,
                 &same_job);
  const auto transport = std::make_shared<MpiTransport>(same_job, true);
  transport->on_node = place_on_node(MPI_COMM_WORLD);
  MPI_Comm_free(&same_job);
  team = Team(transport);
}

}  // namespace drff::mpi
