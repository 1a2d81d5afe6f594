// Running under mpirun or srun. A rank can start MPI only once, and only together with all the
// others, so the tool starts it only where it is the command that was launched.
#pragma once

#include <functional>

#include "cli/arguments.hpp"

namespace drff::cli {

/// The processes that were launched with this one for the same job: those that write the same
/// file, or else have the same command line. If any has no `arguments`, it is all of them. A
/// command in a script is alone, but knows its place on the node.
Team join_launch(const Arguments* arguments, int argc, const char* const* argv);

/// Calls `work` on the ranks that take part, and sets the arguments' team if they share it. Throws
/// InvalidArgument if ranks name one output for different jobs.
void run_in_launch(const Team& team, Arguments& arguments, const std::function<void()>& work);

}  // namespace drff::cli
