#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "base/arithmetic.hpp"
#include "drff/operators.hpp"

namespace drff::detail {

/// What a map or a model has prepared for the operator sets that it has met. They stay while the
/// caller keeps the set, so work in flight may point into them. The latest few stay longer, so that
/// a set built anew for each call finds its tables by value.
template <class Plan>
class PlanCache {
 public:
  /// A thread remembers its latest answers, so that an inner loop writes to no shared memory.
  template <class Prepare>
  const Plan& get(const OperatorSet& operators, Prepare&& prepare) {
    Answer& answer = recent_answers[(5 * serial_ + operators.serial()) % recent_answers.size()];
    if (answer.cache != serial_ || answer.set != operators.serial()) {
      answer = {serial_, operators.serial(), &find_or_add(operators, prepare)};
    }
    return *answer.plan;
  }

 private:
  static constexpr int kUnusedKept = 4;

  struct Prepared {
    std::vector<Operator> operators;
    Plan plan;
  };

  struct Entry {
    std::uint64_t serial;
    std::weak_ptr<const void> set;
    std::shared_ptr<const Prepared> prepared;
  };

  struct Answer {
    std::uint64_t cache;
    std::uint64_t set;
    const Plan* plan;
  };

  // Preparing waits for the device, whose holder may be on its way here, so the lock is not held
  // meanwhile. Of two threads that prepare the same set, the first to finish is kept.
  template <class Prepare>
  const Plan& find_or_add(const OperatorSet& operators, Prepare& prepare) {
    std::unique_lock lock(mutex_);
    for (const Entry& entry : entries_) {
      if (entry.serial == operators.serial()) return entry.prepared->plan;
    }
    std::shared_ptr<const Prepared> prepared = find_by_value(operators);
    if (!prepared) {
      lock.unlock();
      const auto made = std::make_shared<const Prepared>(
          Prepared{{operators.begin(), operators.end()}, prepare()});
      lock.lock();
      prepared = find_by_value(operators);
      if (!prepared) prepared = made;
      drop_oldest_unused();  // only here, where a GPU has been waited for anyway
    }
    std::erase_if(entries_, [&](const Entry& entry) {
      return entry.set.expired() && entry.prepared == prepared;
    });
    entries_.push_back({operators.serial(), operators.lifetime(), prepared});
    return prepared->plan;
  }

  [[nodiscard]] std::shared_ptr<const Prepared> find_by_value(const OperatorSet& operators) const {
    for (const Entry& entry : entries_) {
      const std::vector<Operator>& known = entry.prepared->operators;
      if (std::equal(known.begin(), known.end(), operators.begin(), operators.end())) {
        return entry.prepared;
      }
    }
    return nullptr;
  }

  void drop_oldest_unused() {
    int unused = 0;
    for (Index at = length(entries_) - 1; at >= 0; --at) {
      if (entries_[at].set.expired() && ++unused > kUnusedKept) {
        entries_.erase(entries_.begin() + at);
      }
    }
  }

  static inline std::atomic<std::uint64_t> caches_made;
  static inline thread_local std::array<Answer, 16> recent_answers;

  std::uint64_t serial_ = ++caches_made;
  std::mutex mutex_;
  std::vector<Entry> entries_;
};

}  // namespace drff::detail
