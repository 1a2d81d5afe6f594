#include "support/cuda_arena.hpp"

#include "cuda/status.hpp"

namespace drff::test {

using gpu::check;

// The stream does not synchronise with the default one, so work on the wrong stream is unordered.
CudaArena::CudaArena(bool device_arrays, CudaOptions options)
    : device_arrays_(device_arrays), options_(options) {
  check(cudaStreamCreateWithFlags(&options_.stream, cudaStreamNonBlocking), "creating a stream");
}

CudaArena::~CudaArena() {
  EXPECT_EQ(cudaStreamSynchronize(stream()), cudaSuccess);
  for (void* block : device_blocks_) EXPECT_EQ(cudaFree(block), cudaSuccess);
  EXPECT_EQ(cudaStreamDestroy(stream()), cudaSuccess);
}

void* CudaArena::allocate(Index bytes) {
  if (!device_arrays_) return HostArena::allocate(bytes);
  void* block = nullptr;
  check(cudaMalloc(&block, bytes), "allocating a test array");
  return device_blocks_.emplace_back(block);
}

void CudaArena::write(void* to, const void* from, Index bytes) {
  if (!device_arrays_) return HostArena::write(to, from, bytes);
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, stream()), "uploading");
}

// A host array is read with no wait: the library must have finished with it.
void CudaArena::read(void* to, const void* from, Index bytes) {
  if (!device_arrays_) return HostArena::read(to, from, bytes);
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream()), "downloading");
  check(cudaStreamSynchronize(stream()), "downloading");
}

Context CudaArena::context(Index workspace_bytes) {
  CudaOptions options = options_;
  options.workspace_bytes = workspace_bytes;
  options.gram_method = gram_method;
  return Context::cuda(options);
}

std::vector<Target> targets() {
  // The first draws in the kernel even for a few points, and shows each array to a memory checker.
  // The last solves as a GPU with slow f64 does.
  return {{"DeviceArrays",
           [] {
             return std::make_unique<CudaArena>(
                 true, CudaOptions{.points_per_draw = 0, .pool_memory = false});
           }},
          {"HostArrays", [] { return std::make_unique<CudaArena>(false); }},
          {"StoredFrequencies", [] {
             return std::make_unique<CudaArena>(
                 true, CudaOptions{.store_frequencies = true, .mixed_precision = true});
           }}};
}

}  // namespace drff::test
