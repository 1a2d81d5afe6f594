#include "cli/launch.hpp"

#include <dlfcn.h>

#include <cstdlib>
#include <filesystem>
#include <iostream>

#include "base/text.hpp"
#include "cli/outputs.hpp"
#include "team/transport.hpp"

namespace drff::cli {
namespace {

namespace fs = std::filesystem;

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

/// By the variables of Open MPI, of MPICH and its kin, and of srun with PMIx.
bool has_other_ranks() {
  if (environment("DRFF_MPI") == "0") return false;
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (!environment(name).empty()) return environment(name) != "1";
  }
  return !environment("PMIX_RANK").empty();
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

}  // namespace

Team join_launch(const Arguments* arguments, int argc, const char* const* argv) {
  Team team;
  detail::JoinWorld* join = has_other_ranks() ? load_mpi() : nullptr;
  if (join == nullptr) return team;
  std::error_code ignored;
  std::string job = detail::join(std::span(argv + 1, argc - 1), "\n");
  if (arguments != nullptr && arguments->output && !is_stream(*arguments->output))
    job = fs::absolute(*arguments->output, ignored).lexically_normal();
  join(arguments == nullptr ? nullptr : job.c_str(), team);
  return team;
}

bool is_shared(const Arguments& arguments) {
  for (const Text& input : arguments.inputs()) {
    if (input && is_stream(*input)) return false;  // only one rank could read it
  }
  if (arguments.command == Command::kFit) return arguments.is_least_squares();
  return arguments.output &&
         (arguments.command == Command::kFeatures || arguments.command == Command::kGram);
}

}  // namespace drff::cli
