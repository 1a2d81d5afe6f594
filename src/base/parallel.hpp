#pragma once

#include <omp.h>

#include <algorithm>
#include <exception>

#include "base/floating_point.hpp"
#include "drff/export.hpp"
#include "drff/view.hpp"

namespace drff::detail {

/// OpenMP's own default, within the affinity mask, the control group's quota and the limit on the
/// address space. OMP_NUM_THREADS overrides those.
int default_threads();

/// Whether this process is a fork of one in which the library had started threads. OpenMP would
/// wait there for threads that were not copied.
DRFF_API bool has_lost_threads();
/// Must come before the library starts any.
DRFF_API void watch_for_fork();

/// While one lives, this thread's loops start no others. It is for short loops between calls of the
/// BLAS, whose threads an idle OpenMP team spins against for milliseconds.
class SerialScope {
 public:
  SerialScope() { ++depth(); }
  SerialScope(const SerialScope&) = delete;
  SerialScope& operator=(const SerialScope&) = delete;
  ~SerialScope() { --depth(); }

  static int& depth() {
    thread_local int count = 0;
    return count;
  }
};

/// True there, and inside the application's own parallel region unless it has allowed nested ones.
inline bool cannot_fork() {
  return SerialScope::depth() > 0 || omp_get_active_level() >= omp_get_max_active_levels() ||
         has_lost_threads();
}

/// Calls `run(task, worker)` for each task, with worker < threads. With one thread or one task it
/// does not enter OpenMP at all.
template <class Run>
void parallel_for(Index tasks, int threads, Run&& run) {
  if (threads <= 1 || tasks <= 1 || cannot_fork()) {
    for (Index task = 0; task < tasks; ++task) run(task, 0);
    return;
  }
  std::exception_ptr failure;  // an exception must not leave a parallel region
  watch_for_fork();
  const HostFloatingPoint inherited;
#pragma omp parallel num_threads(threads)
  {
    const DefaultFloatingPoint environment;
#pragma omp for schedule(dynamic) nowait
    for (Index task = 0; task < tasks; ++task) {
      try {
        run(task, omp_get_thread_num());
      } catch (...) {
#pragma omp critical(drff_failure)
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

/// All of `threads` if the work repays waking them, and else one. There is nothing between, since
/// OpenMP allocates, and may end and start threads, whenever the size of a team changes.
inline int threads_for(double nanoseconds, int threads) {
  return nanoseconds < std::max(40e3, 2e3 * threads) || cannot_fork() ? 1 : threads;
}

}  // namespace drff::detail
