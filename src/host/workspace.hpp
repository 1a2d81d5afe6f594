#pragma once

#include <cstddef>
#include <list>
#include <mutex>

#include "base/arithmetic.hpp"
#include "drff/matrix.hpp"

namespace drff::host {

/// A context's scratch memory: one block for each call that is in progress at a time. Blocks are
/// kept, so that a repeated call neither allocates nor touches fresh pages.
class Workspace {
 public:
  explicit Workspace(Index budget_bytes) : budget_bytes_(budget_bytes) {}

  [[nodiscard]] Index budget_bytes() const { return budget_bytes_; }

  /// Calls `use(memory)` with room for `count` elements, aligned to a cache line.
  template <Real T, class Use>
  void borrow(Index count, Use&& use) {
    if (count * detail::kBytes<T> <= kStackBytes) {
      alignas(64) std::byte on_stack[kStackBytes];
      return use(reinterpret_cast<T*>(on_stack));
    }
    const Index doubles = detail::ceil_div(count * detail::kBytes<T>, detail::kBytes<double>);
    std::list<Matrix<double>> taken;
    move_first(idle_, taken);
    Matrix<double>& block = taken.empty() ? taken.emplace_back() : taken.front();
    if (block.size() < doubles) {
      block = {};
      block = Matrix<double>(1, doubles, "the workspace");
    }
    use(reinterpret_cast<T*>(block.data()));
    move_first(taken, idle_);
  }

 private:
  /// Calls this small take microseconds, so threads would queue for the lock.
  static constexpr Index kStackBytes = 24 << 10;

  void move_first(std::list<Matrix<double>>& from, std::list<Matrix<double>>& to) {
    const std::scoped_lock lock(mutex_);
    if (!from.empty()) to.splice(to.begin(), from, from.begin());
  }

  Index budget_bytes_;
  std::mutex mutex_;
  std::list<Matrix<double>> idle_;
};

}  // namespace drff::host
