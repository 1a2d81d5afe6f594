#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <tuple>

#include "base/failure.hpp"
#include "cli/commands.hpp"
#include "cli/launch.hpp"

namespace {

constexpr int kFailed = 1;
constexpr int kWrongRequest = 2;

void run(const drff::cli::Arguments& arguments) {
  using namespace drff::cli;
  switch (arguments.command) {
    case Command::kDensity:
      return run_density(arguments);
    case Command::kPca:
      return run_pca(arguments);
    case Command::kSelect:
    case Command::kFit:
      return run_fit(arguments);
    case Command::kUpdate:
      return run_update(arguments);
    case Command::kPredict:
      return arguments.lattice ? run_field_command(arguments) : run_predict(arguments);
    case Command::kSample:
      return run_field_command(arguments);
    case Command::kSensitivity:
      return run_sensitivity(arguments);
    case Command::kKernels:
      return run_kernels(arguments);
    case Command::kBound:
      return run_bound(arguments);
    case Command::kInfo:
      return run_info(arguments);
    default:
      return run_map_command(arguments);
  }
}

/// A file that is opened later would otherwise get the number of a closed stream, and with it the
/// messages. Each is opened the wrong way round, so that using it still fails.
void occupy_closed_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0)
      std::ignore = open("/dev/full", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  }
}

/// Reports the exception that is being handled.
int fail() {
  using drff::detail::FailureKind;
  const auto [kind, message] = drff::detail::current_failure();
  std::cerr << "drff: error: " << message << '\n';
  const bool is_wrong_request = kind == FailureKind::kInvalidArgument ||
                                kind == FailureKind::kOutOfMemory ||
                                kind == FailureKind::kOutOfSpace;
  return is_wrong_request ? kWrongRequest : kFailed;
}

}  // namespace

int main(int argc, char** argv) {
  using namespace drff;
  occupy_closed_streams();
  // Past a file-size limit, a write should fail with a message instead of killing the process.
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);
  Team team;  // MPI ends with it, after any message
  try {
    std::optional<cli::Arguments> arguments;
    std::exception_ptr mistake;
    try {
      arguments = cli::parse_arguments(argc, argv);
    } catch (const InvalidArgument&) {
      mistake = std::current_exception();
    }
    team = cli::join_launch(arguments ? &*arguments : nullptr, argc, argv);
    // The first rank speaks for all.
    for (std::ostream* stream : {&std::cout, &std::cerr}) {
      if (team.rank() > 0) stream->setstate(std::ios::failbit);
    }
    team.together([&] {
      if (mistake) std::rethrow_exception(mistake);
      if (arguments) cli::run_in_launch(team, *arguments, [&] { run(*arguments); });
      if (team.rank() == 0 && !std::cout.flush()) throw IoError("cannot write to standard output");
    });
    return 0;
  } catch (...) {
    return fail();
  }
}
