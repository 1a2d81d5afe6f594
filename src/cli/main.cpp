#include <csignal>
#include <iostream>
#include <new>
#include <tuple>

#include "cli/commands.hpp"
#include "drff/error.hpp"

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
    case Command::kPredict:
      return run_predict(arguments);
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

int fail(const char* message, int status) {
  std::cerr << "drff: error: " << message << '\n';
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  using namespace drff;
  // Past a file-size limit, a write should fail with a message instead of killing the process.
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);
  try {
    if (const auto arguments = cli::parse_arguments(argc, argv)) run(*arguments);
    return std::cout.flush() ? 0 : fail("cannot write to standard output", kFailed);
  } catch (const InvalidArgument& error) {
    return fail(error.what(), kWrongRequest);
  } catch (const OutOfMemory& error) {
    return fail(error.what(), kWrongRequest);
  } catch (const std::bad_alloc&) {
    return fail("out of memory", kFailed);
  } catch (const std::exception& error) {
    return fail(error.what(), kFailed);
  }
}
