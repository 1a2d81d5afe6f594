#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <utility>

#include "base/arithmetic.hpp"
#include "drff/matrix.hpp"

namespace drff::host {

/// A context's scratch memory: one block for each call that is in progress at a time. Blocks are
/// kept, so that a repeated call neither allocates nor touches fresh pages. No thread ever waits
/// for another: it takes the first block that is idle, or adds one.
class Workspace {
 public:
  explicit Workspace(Index budget_bytes) : budget_bytes_(budget_bytes) {}
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace() {
    for (const Block* block = first_; block != nullptr;)
      delete std::exchange(block, block->next.load());
  }

  [[nodiscard]] Index budget_bytes() const { return budget_bytes_; }

  /// Calls `use(memory)` with room for `count` elements, aligned to a cache line.
  template <Real T, class Use>
  void borrow(Index count, Use&& use) {
    if (count * detail::kBytes<T> <= kStackBytes) {
      alignas(64) std::byte on_stack[kStackBytes];
      return use(reinterpret_cast<T*>(on_stack));
    }
    const Index doubles = detail::ceil_div(count * detail::kBytes<T>, detail::kBytes<double>);
    const auto release = [](Block* block) { block->is_taken.clear(std::memory_order_release); };
    const std::unique_ptr<Block, decltype(release)> taken(take());
    if (taken->memory.size() < doubles) {
      taken->memory = {};
      taken->memory = Matrix<double>(1, doubles, "the workspace");
    }
    use(reinterpret_cast<T*>(taken->memory.data()));
  }

 private:
  /// Calls this small take microseconds, and should write to no shared memory.
  static constexpr Index kStackBytes = 24 << 10;

  struct Block {
    std::atomic_flag is_taken;
    std::atomic<Block*> next = nullptr;
    Matrix<double> memory;
  };

  Block* take() {
    for (std::atomic<Block*>* link = &first_;;) {
      Block* block = link->load();
      if (block == nullptr) {
        auto added = std::make_unique<Block>();
        if (link->compare_exchange_strong(block, added.get())) block = added.release();
      }
      if (!block->is_taken.test() && !block->is_taken.test_and_set(std::memory_order_acquire))
        return block;
      link = &block->next;
    }
  }

  Index budget_bytes_;
  std::atomic<Block*> first_ = nullptr;
};

}  // namespace drff::host
