// Counts the global memory that a kernel's blocks move, as the rig runs them.
#pragma once

#include <functional>

#include "drff/view.hpp"

namespace drff::rig {

struct Traffic {
  /// Each block fetches or writes a 32-byte sector once, and shares nothing with another block.
  /// That is what the L2 cache must serve, and so the most that can reach the GPU's memory.
  Index moved_bytes = 0;
  Index least_bytes = 0;  ///< the distinct bytes read, and those written
};

Traffic meter(const std::function<void()>& launch);

}  // namespace drff::rig
