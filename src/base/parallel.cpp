#include "base/parallel.hpp"

#include <pthread.h>

#include <atomic>
#include <cmath>
#include <cstdlib>
#include <system_error>
#include <thread>
#include <vector>

#include "base/address_space.hpp"
#include "base/control_groups.hpp"

namespace drff::detail {
namespace {

std::atomic<bool>& is_child() {
  static std::atomic<bool> flag = false;
  return flag;
}

}  // namespace

int default_threads() {
  if (std::getenv("OMP_NUM_THREADS") != nullptr) return omp_get_max_threads();
  static const double quota = std::ceil(cores_in_quota(ControlGroups()));
  const double most =
      std::min({quota, threads_in_address_space(), static_cast<double>(omp_get_num_procs()),
                static_cast<double>(omp_get_max_threads())});
  return std::max(static_cast<int>(most), 1);
}

bool has_lost_threads() {
  return is_child().load(std::memory_order_relaxed);
}

void watch_for_fork() {
  [[maybe_unused]] static const int registered =
      pthread_atfork(nullptr, nullptr, [] { is_child() = true; });
}

void TransientThreads::run(int threads, const std::function<void(int)>& work) {
  const auto alone = [&](int worker) {
    const SerialScope no_nesting;
    work(worker);
  };
  std::vector<std::jthread> others;
  try {
    for (int worker = 1; worker < threads; ++worker) others.emplace_back(alone, worker);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    // The threads that did start share the work.
  }
  alone(0);
}

}  // namespace drff::detail
