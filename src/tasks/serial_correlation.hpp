#pragma once

#include "tasks/sample.hpp"

namespace drff::tasks {

/// How many rows it takes a Markov chain to forget where it was, in its slowest column; 1 for
/// independent rows. Columns that are sorted do not count. They are on the host.
Index correlation_length(ConstView columns);

}  // namespace drff::tasks
