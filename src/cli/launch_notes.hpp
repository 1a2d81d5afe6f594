// What the ranks of one node tell each other without MPI, through files in the launcher's own
// directory, which it removes. Without such a directory they tell each other nothing.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace drff::cli {

class LaunchNotes {
 public:
  /// `launch` is the same for all its ranks, and for no others.
  LaunchNotes(const std::filesystem::path& directory, const std::string& launch, int rank);

  /// Whether `count` ranks call this within a few seconds. Those that do get the same answer.
  [[nodiscard]] bool all_arrive(int count) const;

  /// Runs `work`, unless another rank has done this job for this output; then it returns false.
  /// Throws InvalidArgument if one has written another job there.
  bool run_once(const std::string& output, const std::string& job,
                const std::function<void()>& work) const;

 private:
  std::string prefix_;  ///< of the files' paths; empty if there are none
  int rank_;
};

}  // namespace drff::cli
