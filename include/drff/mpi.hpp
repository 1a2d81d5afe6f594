// The optional component drff::mpi. This is the one header that needs MPI's.
#pragma once

#include <mpi.h>

#include "drff/export.hpp"
#include "drff/team.hpp"

namespace drff::mpi {

/// The ranks of a communicator, for FitOptions::team and JobOptions::team. All of them must call
/// this. It works on a duplicate, so its messages never meet yours. An intercommunicator is
/// refused. drff has threads of its own, but calls MPI only on the caller's, so MPI_THREAD_FUNNELED
/// is enough.
DRFF_API Team team(MPI_Comm communicator);

}  // namespace drff::mpi
