// Running under mpirun.
#pragma once

#include "cli/arguments.hpp"

namespace drff::cli {

/// The processes that were launched with this one for the same job: those that write the same
/// file, or else have the same command line. If any has no `arguments`, it is all of them.
Team join_launch(const Arguments* arguments, int argc, const char* const* argv);

/// Whether the ranks share the work. Otherwise it is left to the first.
bool is_shared(const Arguments& arguments);

}  // namespace drff::cli
