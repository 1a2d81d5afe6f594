#include "rig/graphs.hpp"

#include <cuda_runtime_api.h>

#include <memory>
#include <utility>

#include "rig/state.hpp"

// NOLINTBEGIN(readability-identifier-naming): CUDA's names
struct CUgraph_st {
  std::vector<std::function<void()>> nodes;
  bool spoiled = false;
};

struct CUgraphExec_st : CUgraph_st {};
// NOLINTEND(readability-identifier-naming)

namespace drff::rig {
namespace {

const CUstream_st* captured_stream = nullptr;
std::unique_ptr<CUgraph_st> recording;
thread_local cudaStreamCaptureMode thread_mode = cudaStreamCaptureModeGlobal;

}  // namespace

bool capture(const CUstream_st& stream, const Work& work) {
  if (&stream != captured_stream) return false;
  if (work.run) {
    recording->nodes.push_back(work.run);
  } else {
    recording->spoiled = true;  // an event: the rig does not follow forks to other streams
  }
  return true;
}

bool is_relaxed() {
  return thread_mode == cudaStreamCaptureModeRelaxed;
}

bool spoils_capture() {
  if (is_relaxed()) return false;
  spoil_any_capture();
  return recording != nullptr;
}

void spoil_any_capture() {
  if (recording) recording->spoiled = true;
}

}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  const std::scoped_lock lock(rig_mutex());
  if (stream == nullptr || recording) return cudaErrorStreamCaptureUnsupported;
  captured_stream = &resolve(stream);
  recording = std::make_unique<CUgraph_st>();
  return cudaSuccess;
}

cudaError_t cudaThreadExchangeStreamCaptureMode(cudaStreamCaptureMode* mode) {
  std::swap(*mode, thread_mode);
  return cudaSuccess;
}

cudaError_t cudaStreamIsCapturing(cudaStream_t stream, cudaStreamCaptureStatus* status) {
  const std::scoped_lock lock(rig_mutex());
  *status = &resolve(stream) == captured_stream ? cudaStreamCaptureStatusActive
                                                : cudaStreamCaptureStatusNone;
  return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  const std::scoped_lock lock(rig_mutex());
  if (&resolve(stream) != captured_stream) return cudaErrorIllegalState;
  captured_stream = nullptr;
  if (recording->spoiled) recording.reset();
  *graph = recording.release();
  return *graph == nullptr ? cudaErrorStreamCaptureInvalidated : cudaSuccess;
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* replay, cudaGraph_t graph,
                                 unsigned long long /*flags*/) {
  *replay = new CUgraphExec_st{*graph};
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t replay, cudaStream_t stream) {
  const std::scoped_lock lock(rig_mutex());
  for (const std::function<void()>& node : replay->nodes) enqueue(resolve(stream), {node, {}});
  return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t replay) {
  delete replay;
  return cudaSuccess;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
