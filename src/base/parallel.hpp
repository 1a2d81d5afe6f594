#pragma once

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>
#include <optional>

#include "base/floating_point.hpp"
#include "drff/error.hpp"
#include "drff/export.hpp"
#include "drff/interrupt.hpp"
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

/// Counts the objects of one kind that live on this thread.
template <class Kind>
class ThreadScope {
 public:
  ThreadScope() { ++depth(); }
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;
  ~ThreadScope() { --depth(); }

  static bool is_active() { return depth() > 0; }

 private:
  static int& depth() {
    thread_local int count = 0;
    return count;
  }
};

/// While one lives, this thread's loops start no others. It is for short loops between calls of the
/// BLAS, whose threads an idle OpenMP team spins against for milliseconds.
using SerialScope = ThreadScope<struct SerialLoops>;

/// While one lives, this thread's loops use threads that end with each loop. It is for long loops
/// that alternate with other threads, such as the BLAS's or a writer's, against which an idle
/// OpenMP team would spin.
class TransientThreads : public ThreadScope<struct TransientLoops> {
 public:
  /// A new thread inherits its parent's place, so bound threads must stay OpenMP's.
  static bool are_wanted() { return is_active() && omp_get_proc_bind() == omp_proc_bind_false; }
  /// Calls `work(worker)` on this thread, and on as many of `threads` - 1 others as will start.
  DRFF_API static void run(int threads, const std::function<void(int)>& work);
};

/// True in a SerialScope, and inside the application's own parallel region unless it has allowed
/// nested ones.
inline bool cannot_fork() {
  return SerialScope::is_active() || omp_get_active_level() >= omp_get_max_active_levels() ||
         has_lost_threads();
}

/// Calls `run(task, worker)` for each task, with worker < threads. With one thread or one task it
/// does not enter OpenMP at all.
template <class Run>
void parallel_for(Index tasks, int threads, Run&& run) {
  if (threads <= 1 || tasks <= 1 || cannot_fork()) {
    for (Index task = 0; task < tasks; ++task) {
      InterruptCheck::poll();
      run(task, 0);
    }
    return;
  }
  std::exception_ptr failure;  // an exception must not leave a thread
  std::atomic_flag has_failed;
  std::atomic<Index> next = 0;
  const auto work = [&](int worker) {
    const DefaultFloatingPoint environment;
    // A long task polls. On the other threads that ends it once one has failed.
    std::optional<InterruptCheck> follows_failure;
    if (worker > 0) {
      follows_failure.emplace([&has_failed] {
        if (has_failed.test()) throw Error("another task has failed");
      });
    }
    for (Index task = next++; task < tasks; task = next++) {
      try {
        InterruptCheck::poll();
        run(task, worker);
      } catch (...) {
        next = tasks;
        if (!has_failed.test_and_set()) failure = std::current_exception();
      }
    }
  };
  const HostFloatingPoint inherited;
  if (TransientThreads::are_wanted()) {
    TransientThreads::run(static_cast<int>(std::min<Index>(threads, tasks)), std::cref(work));
  } else {
    watch_for_fork();
#pragma omp parallel num_threads(threads)
    work(omp_get_thread_num());
  }
  if (failure) std::rethrow_exception(failure);
}

/// All of `threads` if the work repays waking them, and else one. There is nothing between, since
/// OpenMP allocates, and may end and start threads, whenever the size of a team changes.
inline int threads_for(double nanoseconds, int threads) {
  return nanoseconds < std::max(40e3, 2e3 * threads) || cannot_fork() ? 1 : threads;
}

}  // namespace drff::detail
