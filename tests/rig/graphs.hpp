// Stream capture, in CUDA's global mode: one capture at a time, of one stream.
#pragma once

#include "rig/streams.hpp"

namespace drff::rig {

/// Whether `work` went into a graph instead of onto the stream.
bool capture(const CUstream_st& stream, const Work& work);

/// Whether this thread is in the relaxed mode, as it is while it releases something.
bool is_relaxed();

/// For a call that allocates, frees or waits. If a capture is in progress, this spoils it and
/// returns true, unless the thread is in the relaxed mode.
bool spoils_capture();
/// For a wait for a whole device, which no mode allows.
void spoil_any_capture();

}  // namespace drff::rig
