#pragma once

#include <omp.h>

#include <algorithm>
#include <exception>

#include "drff/view.hpp"

namespace drff::detail {

inline int default_threads() {
  return omp_get_max_threads();
}

/// Calls `run(task, worker)` for each task, with worker < threads. With one thread or one task it
/// does not enter OpenMP at all.
template <class Run>
void parallel_for(Index tasks, int threads, Run&& run) {
  const int team = static_cast<int>(std::min<Index>(threads, tasks));
  if (team <= 1) {
    for (Index task = 0; task < tasks; ++task) run(task, 0);
    return;
  }
  std::exception_ptr failure;  // an exception must not leave a parallel region
#pragma omp parallel for num_threads(team) schedule(dynamic)
  for (Index task = 0; task < tasks; ++task) {
    try {
      run(task, omp_get_thread_num());
    } catch (...) {
#pragma omp critical(drff_failure)
      failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

/// As many of `threads` as have enough work, in nanoseconds, to repay waking them.
inline int threads_for(double nanoseconds, int threads) {
  constexpr double kLeastPerThread = 20e3;
  return static_cast<int>(std::clamp<double>(nanoseconds / kLeastPerThread, 1, threads));
}

}  // namespace drff::detail
