#include "rig/streams.hpp"

#include <algorithm>
#include <list>

#include "rig/graphs.hpp"
#include "rig/memory.hpp"
#include "rig/state.hpp"

namespace drff::rig {
namespace {

/// The default streams come first. None is ever freed, so a use after destruction can be named.
std::list<CUstream_st>& all_streams() {
  static auto& streams = *new std::list<CUstream_st>([] {
    std::list<CUstream_st> defaults;
    for (int device = 0; device < kDeviceCount; ++device) defaults.push_back({.device = device});
    return defaults;
  }());
  return streams;
}

CUstream_st& default_stream(int device) {
  return *std::next(all_streams().begin(), device);
}

void advance(Mark mark) {
  while (!is_finished(mark)) {
    const Work& work = mark.stream->queue.front();
    for (const Mark& earlier : work.after) advance(earlier);
    if (work.run) work.run();
    mark.stream->queue.pop_front();
    ++mark.stream->finished;
  }
}

}  // namespace

CUstream_st* create_stream(bool blocking) {
  all_streams().push_back({.device = current_device(), .blocking = blocking});
  return &all_streams().back();
}

Mark end_of(CUstream_st& stream) {
  return {&stream, stream.finished + static_cast<std::int64_t>(stream.queue.size())};
}

bool is_finished(Mark mark) {
  return mark.stream == nullptr || mark.stream->finished >= mark.position;
}

CUstream_st& resolve(cudaStream_t stream) {
  if (stream == nullptr || stream == cudaStreamLegacy) return default_stream(current_device());
  if (stream == cudaStreamPerThread) {
    thread_local std::array<CUstream_st*, kDeviceCount> own{};
    CUstream_st*& mine = own[current_device()];
    if (mine == nullptr) mine = create_stream(true);
    return *mine;
  }
  if (stream->destroyed) die("a stream is used after its destruction");
  return *stream;
}

Mark enqueue(CUstream_st& stream, Work work) {
  if (capture(stream, work)) return {};
  CUstream_st& legacy = default_stream(stream.device);
  if (&stream != &legacy) {
    if (stream.blocking) work.after.push_back(end_of(legacy));
  } else {
    for (CUstream_st& other : all_streams()) {
      const bool joins = &other != &legacy && other.blocking && other.device == stream.device;
      if (joins && !other.queue.empty()) work.after.push_back(end_of(other));
    }
  }
  if (work.run || !std::ranges::all_of(work.after, is_finished))
    stream.queue.push_back(std::move(work));
  return end_of(stream);
}

void run_until(Mark mark) {
  ++counters().host_waits;
  spoils_capture();
  if (is_finished(mark)) return;
  open_device_memory();
  advance(mark);
  close_device_memory();
}

void run_stream(CUstream_st& stream) {
  run_until(enqueue(stream, {}));
}

void run_device(int device) {
  spoil_any_capture();
  for (CUstream_st& stream : all_streams()) {
    if (stream.device == device && !stream.queue.empty()) run_until(end_of(stream));
  }
}

std::int64_t queued_work() {
  const std::scoped_lock lock(rig_mutex());
  std::int64_t count = 0;
  for (const CUstream_st& stream : all_streams()) {
    for (const Work& work : stream.queue) count += work.run ? 1 : 0;
  }
  return count;
}

}  // namespace drff::rig
