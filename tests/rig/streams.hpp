// Stream work is queued, and runs as late as CUDA allows: only when the host waits for it, or for
// something that is ordered after it. Code that lacks a dependency then sees stale data.
#pragma once

#include <driver_types.h>

#include <cstdint>
#include <deque>
#include <functional>
#include <vector>

namespace drff::rig {

/// The first `position` pieces of work on a stream.
struct Mark {
  CUstream_st* stream = nullptr;
  std::int64_t position = 0;
};

struct Work {
  std::function<void()> run;  ///< empty for a bare dependency
  std::vector<Mark> after;
};

}  // namespace drff::rig

struct CUstream_st {  // NOLINT(readability-identifier-naming): CUDA's name
  int device = 0;
  bool blocking = true;  ///< it synchronises with the default stream
  bool destroyed = false;
  std::int64_t finished = 0;
  std::deque<drff::rig::Work> queue{};
};

namespace drff::rig {

CUstream_st* create_stream(bool blocking);
/// Null is the current device's default stream, and cudaStreamPerThread the calling thread's own.
CUstream_st& resolve(cudaStream_t stream);

Mark enqueue(CUstream_st& stream, Work work);
Mark end_of(CUstream_st& stream);
bool is_finished(Mark mark);
/// The host waits.
void run_until(Mark mark);
void run_stream(CUstream_st& stream);
void run_device(int device);

}  // namespace drff::rig
