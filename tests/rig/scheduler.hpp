#pragma once

#include <vector_types.h>

#include <cstddef>
#include <functional>

namespace drff::rig {

inline constexpr unsigned kMaxBlockThreads = 1024;

/// Runs `body` as every thread of a grid, one block after another.
void run_grid(dim3 grid, dim3 block, std::size_t shared_bytes, const std::function<void()>& body);

}  // namespace drff::rig
