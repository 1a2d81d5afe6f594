#pragma once

#include <list>
#include <mutex>

#include "backend/tables.hpp"
#include "operators/entry_pattern.hpp"

namespace drff::detail {

/// The pattern of some functionals, with its copies on the GPUs that have used it.
class SharedPattern : public EntryPattern {
 public:
  using EntryPattern::EntryPattern;

  /// The lists in a context's memory. After the first call there, it neither allocates nor waits.
  [[nodiscard]] PatternArrays on(const Context& context) const;

 private:
  struct Copy {
    Context context;
    ResidentTables tables;
    PatternArrays arrays{};
  };

  mutable std::mutex mutex_;
  mutable std::list<Copy> copies_;
};

}  // namespace drff::detail
