// Stream capture, in CUDA's global mode: one capture at a time, of one stream.
#pragma once

#include "rig/streams.hpp"

namespace drff::rig {

/// Whether `work` went into a graph instead of onto the stream.
bool capture(const CUstream_st& stream, const Work& work);

/// For a call that allocates, frees or waits. If a capture is in progress, this spoils it and
/// returns true.
bool spoils_capture();

}  // namespace drff::rig
