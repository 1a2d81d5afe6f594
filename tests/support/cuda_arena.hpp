// Device memory and a stream, from whichever CUDA runtime the program links: the rig or the real.
#pragma once

#include <cuda_runtime_api.h>

#include "support/target.hpp"

namespace drff::test {

class CudaArena final : public HostArena {
 public:
  /// Arrays go in device memory, or else in pageable host memory.
  explicit CudaArena(bool device_arrays, CudaOptions options = {});
  CudaArena(const CudaArena&) = delete;
  CudaArena& operator=(const CudaArena&) = delete;
  ~CudaArena() override;

  void* allocate(Index bytes) override;
  void write(void* to, const void* from, Index bytes) override;
  void read(void* to, const void* from, Index bytes) override;
  Context context(Index workspace_bytes) override;

  [[nodiscard]] cudaStream_t stream() const { return options_.stream; }

 private:
  bool device_arrays_;
  CudaOptions options_;
  std::vector<void*> device_blocks_;
};

}  // namespace drff::test
