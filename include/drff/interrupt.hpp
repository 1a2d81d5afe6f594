#pragma once

#include <functional>

#include "drff/export.hpp"

namespace drff {

/// Lets a program stop a long call. While one lives, the calls that this thread makes on the CPU
/// run `check` between their tiles, on this thread. If it throws, the call ends with that
/// exception, its output is unspecified, and every object stays usable. It is called often, so it
/// should be quick.
class DRFF_API InterruptCheck {
 public:
  explicit InterruptCheck(std::function<void()> check);
  InterruptCheck(const InterruptCheck&) = delete;
  InterruptCheck& operator=(const InterruptCheck&) = delete;
  ~InterruptCheck();

  /// Runs this thread's innermost check, if it has one.
  static void poll();

 private:
  std::function<void()> check_;
  InterruptCheck* outer_;
};

}  // namespace drff
