#pragma once

#include "drff/view.hpp"

namespace drff::bench {

/// Writes a constant over `bytes` at a cache-line boundary with the widest streaming stores: the
/// speed at which these threads can write memory at all.
void streaming_fill(void* memory, Index bytes, int threads);

}  // namespace drff::bench
