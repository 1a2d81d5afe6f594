#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "core/backend.hpp"
#include "drff/operators.hpp"

namespace drff::detail {

struct PreparedOperators {
  std::vector<Operator> operators;
  std::unique_ptr<OperatorPlan> plan;
  double symbol_bound = 0;
};

/// A map's tables for the operator sets that it has met. They stay while the caller keeps the set,
/// so work in flight may point into them. The latest few stay longer, so that a set built anew for
/// each call finds its tables by value.
class PlanCache {
 public:
  template <class Prepare>
  std::shared_ptr<const PreparedOperators> get(const OperatorSet& operators, Prepare&& prepare) {
    const std::weak_ptr<const void> identity = operators.identity();
    const std::scoped_lock lock(mutex_);
    for (const Entry& entry : entries_) {
      if (!entry.set.owner_before(identity) && !identity.owner_before(entry.set)) {
        return entry.prepared;
      }
    }
    std::shared_ptr<const PreparedOperators> prepared = find_by_value(operators);
    if (!prepared) prepared = std::make_shared<const PreparedOperators>(prepare());
    std::erase_if(entries_, [&](const Entry& entry) {
      return entry.set.expired() && entry.prepared == prepared;
    });
    drop_oldest_unused();
    entries_.push_back({identity, prepared});
    return prepared;
  }

 private:
  static constexpr int kUnusedKept = 4;

  struct Entry {
    std::weak_ptr<const void> set;
    std::shared_ptr<const PreparedOperators> prepared;
  };

  [[nodiscard]] std::shared_ptr<const PreparedOperators> find_by_value(
      const OperatorSet& operators) const {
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

  std::mutex mutex_;
  std::vector<Entry> entries_;
};

}  // namespace drff::detail
