#pragma once

#include <algorithm>
#include <list>
#include <memory>
#include <mutex>

#include "drff/view.hpp"

namespace drff::host {

/// Keeps freed arrays for reuse, since fresh memory costs page faults.
class ArrayPool : public std::enable_shared_from_this<ArrayPool> {
 public:
  explicit ArrayPool(Index budget_bytes) : budget_(budget_bytes / Index{sizeof(double)}) {}

  /// Null if there is no block of just this size.
  std::shared_ptr<double> take(Index count) {
    const std::scoped_lock lock(mutex_);
    const auto found = std::find_if(blocks_.begin(), blocks_.end(),
                                    [&](const Block& block) { return block.count == count; });
    if (found == blocks_.end()) return nullptr;
    std::shared_ptr<double> memory = std::move(found->memory);
    blocks_.erase(found);
    return memory;
  }

  /// A handle that gives the block back.
  std::shared_ptr<double> lend(const std::shared_ptr<double>& memory, Index count) {
    // The list's node is made now, so that giving it back cannot fail.
    return {memory.get(), [pool = shared_from_this(), node = std::list<Block>{{count, memory}}](
                              double*) mutable { pool->put(node); }};
  }

  void clear() {
    const std::scoped_lock lock(mutex_);
    blocks_.clear();
  }

 private:
  struct Block {
    Index count;
    std::shared_ptr<double> memory;
  };

  static constexpr std::size_t kMostBlocks = 128;

  void put(std::list<Block>& node) {
    if (node.front().count > budget_) return;
    const std::scoped_lock lock(mutex_);
    blocks_.splice(blocks_.begin(), node);
    if (blocks_.size() > kMostBlocks) blocks_.pop_back();
    Index kept = 0;
    blocks_.erase(std::find_if(blocks_.begin(), blocks_.end(),
                               [&](const Block& block) { return (kept += block.count) > budget_; }),
                  blocks_.end());
  }

  std::mutex mutex_;
  std::list<Block> blocks_;  ///< newest first
  Index budget_;
};

}  // namespace drff::host
