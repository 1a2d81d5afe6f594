#include "cli/launch_notes.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <map>
#include <thread>
#include <vector>

#include "base/checksum.hpp"
#include "drff/error.hpp"

namespace drff::cli {
namespace {

/// Lines of a rank and a word, which one process at a time may read and add to.
class Ledger {
 public:
  explicit Ledger(std::string path)
      : path_(std::move(path)), lock_(::open(path_.c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600)) {
    if (lock_ >= 0) flock(lock_, LOCK_EX);
    std::ifstream file(path_);
    int rank = 0;
    for (std::string word; file >> rank >> word;) words[rank].push_back(word);
  }
  Ledger(const Ledger&) = delete;
  Ledger& operator=(const Ledger&) = delete;
  ~Ledger() {
    if (lock_ >= 0) close(lock_);
  }

  void add(int rank, const std::string& word) {
    std::ofstream(path_, std::ios::app) << rank << ' ' << word << '\n';
    words[rank].push_back(word);
  }

  std::map<int, std::vector<std::string>> words;

 private:
  std::string path_;
  int lock_;
};

}  // namespace

LaunchNotes::LaunchNotes(const std::filesystem::path& directory, const std::string& launch,
                         int rank)
    : rank_(rank) {
  if (!directory.empty() && access(directory.c_str(), W_OK) == 0)
    prefix_ = directory / detail::cat("drff-", detail::Checksum().add(launch).value(), '-');
}

// Whoever sees them all, or gives up first, decides for everyone.
bool LaunchNotes::all_arrive(int count) const {
  using namespace std::chrono_literals;
  constexpr int kVerdict = -1;
  const auto end = std::chrono::steady_clock::now() + 3s;
  for (; !prefix_.empty(); std::this_thread::sleep_for(5ms)) {
    Ledger ledger(prefix_ + "arrivals");
    if (ledger.words.contains(kVerdict)) return ledger.words[kVerdict][0] == "all";
    if (!ledger.words.contains(rank_)) ledger.add(rank_, "here");
    const bool are_all = std::ssize(ledger.words) >= count;
    if (!are_all && std::chrono::steady_clock::now() < end) continue;
    ledger.add(kVerdict, are_all ? "all" : "some");
    return are_all;
  }
  return true;
}

// Scripts may write one file several times, so each rank's n-th job is compared with the others'.
bool LaunchNotes::run_once(const std::string& output, const std::string& job,
                           const std::function<void()>& work) const {
  if (prefix_.empty()) {
    work();
    return true;
  }
  Ledger ledger(detail::cat(prefix_, detail::Checksum().add(output).value()));
  const std::size_t turn = ledger.words[rank_].size();
  bool is_done = false;
  for (const auto& [rank, jobs] : ledger.words) {
    is_done = is_done || turn < jobs.size();
    if (turn >= jobs.size() || jobs[turn] == job) continue;
    throw InvalidArgument(detail::cat(
        output, ": rank ", rank,
        " has written it from different points or options; give each rank an output of its own"));
  }
  if (!is_done) work();
  ledger.add(rank_, job);
  return !is_done;
}

}  // namespace drff::cli
