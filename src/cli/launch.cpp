#include "cli/launch.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <condition_variable>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <thread>

#include "base/launcher.hpp"
#include "base/text.hpp"
#include "cli/job_identity.hpp"
#include "cli/launch_notes.hpp"
#include "cli/outputs.hpp"
#include "team/transport.hpp"

namespace drff::cli {
namespace {

namespace fs = std::filesystem;
using detail::environment;
using detail::number_in;

bool has_other_ranks() {
  const std::string_view size = environment({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"});
  return size.empty() ? !environment({"PMIX_RANK"}).empty() : size != "1";
}

detail::Transport::Place place_on_node() {
  const int rank = detail::launched_rank_on_node();
  return {rank, std::max(number_in({"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS",
                                    "SLURM_STEP_TASKS_PER_NODE"},
                                   1),
                         rank + 1)};
}

LaunchNotes launch_notes() {
  return {environment({"PMIX_SERVER_TMPDIR"}), std::string(environment({"PMIX_NAMESPACE"})),
          number_in({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}, 0)};
}

/// Whether the parent is of this rank too, as a script is that may run more commands.
bool has_parent_in_rank() {
  std::ifstream file(detail::cat("/proc/", getppid(), "/environ"));
  for (std::string variable; std::getline(file, variable, '\0');) {
    for (const char* name : {"OMPI_COMM_WORLD_RANK=", "PMI_RANK=", "PMIX_RANK="}) {
      if (variable.starts_with(name)) return true;
    }
  }
  return false;
}

bool is_shared(const Arguments& arguments) {
  for (const Text& input : arguments.inputs()) {
    if (input && is_stream(*input)) return false;  // only one rank could read it
  }
  if (arguments.command == Command::kFit) return arguments.is_least_squares();
  return arguments.output && (arguments.lattice || arguments.command == Command::kFeatures ||
                              arguments.command == Command::kGram);
}

bool should_start_mpi(const Arguments* arguments, std::span<const char* const> words) {
  if (const std::string_view given = environment({"DRFF_MPI"}); !given.empty()) return given != "0";
  // Open MPI tells what it launched. That may be the tool, or a wrapper that hands its words on.
  const std::string_view command = environment({"OMPI_COMMAND"});
  const bool tells = !command.empty() && environment({"OMPI_NUM_APP_CTX"}) == "1";
  const std::string launched = detail::cat(command, ' ', environment({"OMPI_ARGV"}));
  const bool is_script = launched.find(" -c ") == command.size();
  if (tells && !is_script && words.size() > 1 &&
      launched.ends_with(' ' + detail::join(words.subspan(1), " ")))
    return true;
  if (has_parent_in_rank()) return false;
  if (!tells || fs::path(command).filename() == fs::path(words[0]).filename()) return true;
  // A script has ended in this command, but those of the other ranks may not.
  return arguments != nullptr && is_shared(*arguments) &&
         launch_notes().all_arrive(place_on_node().size);
}

/// The component is installed beside the library.
detail::JoinWorld* load_mpi() {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&version), &library);
  const fs::path path = fs::path(library.dli_fname).replace_filename("libdrff_mpi.so." DRFF_ABI);
  // MPI's own plugins look for its symbols in the global scope.
  void* component = dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL);
  if (component == nullptr) {
    std::cerr << "drff: warning: each rank does the whole job, since MPI support did not load: "
              << dlerror() << '\n';
    return nullptr;
  }
  return reinterpret_cast<detail::JoinWorld*>(dlsym(component, detail::kJoinWorld));
}

/// MPI_Init cannot be cancelled, so this ends the process if it lives for too long.
std::jthread start_watchdog() {
  return std::jthread([](const std::stop_token& stop) {
    const int seconds = number_in({"DRFF_MPI_TIMEOUT"}, 120);
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any().wait_for(lock, stop, std::chrono::seconds(seconds),
                                           [] { return false; });
    if (stop.stop_requested()) return;
    std::cerr << "drff: error: the other ranks have not started drff within " << seconds
              << " seconds; set DRFF_MPI=0 if they run other commands, or DRFF_MPI_TIMEOUT to wait "
                 "longer\n";
    std::_Exit(2);
  });
}

/// A team of one never communicates.
class Alone final : public detail::Transport {
 public:
  explicit Alone(Place place) { on_node = place; }
  void maximum(std::span<Index> /*numbers*/) override {}
  void sum(std::span<double> /*numbers*/) override {}
  void broadcast(std::span<char> /*bytes*/, int /*root*/) override {}
  void exchange(std::span<char> /*bytes*/, std::span<const Index> /*starts*/) override {}
};

}  // namespace

Team join_launch(const Arguments* arguments, int argc, const char* const* argv) {
  if (!has_other_ranks()) return {};
  const std::span words(argv, argc);
  detail::JoinWorld* join = should_start_mpi(arguments, words) ? load_mpi() : nullptr;
  if (join == nullptr) return Team(std::make_shared<Alone>(place_on_node()));
  std::string job = arguments == nullptr ? "" : output_file(*arguments);
  if (job.empty()) job = detail::join(words.subspan(1), "\n");
  Team team;
  const std::jthread watchdog = start_watchdog();
  join(arguments == nullptr ? nullptr : job.c_str(), team);
  return team;
}

void run_in_launch(const Team& team, Arguments& arguments, const std::function<void()>& work) {
  if (team.size() > 1) team.require_same(job_identity(arguments), "points or options");
  if (team.size() == 1 || is_shared(arguments)) arguments.team = team;
  const std::string output = team.size() == 1 && has_other_ranks() ? output_file(arguments) : "";
  if (output.empty()) return arguments.team.rank() == team.rank() ? work() : void();
  const bool has_run = launch_notes().run_once(output, job_identity(arguments), work);
  if (has_run || !is_shared(arguments) || !environment({"DRFF_MPI"}).empty()) return;
  std::cerr
      << "drff: " << output
      << ": another rank has done this job alone, since drff ran inside a script; to share it, "
      << "end the script with `exec drff ...`, or set DRFF_MPI=1 for this command\n";
}

}  // namespace drff::cli
