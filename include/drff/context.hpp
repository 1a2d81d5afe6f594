#pragma once

#include <memory>
#include <string>

#include "drff/export.hpp"
#include "drff/view.hpp"

struct CUstream_st;  // cudaStream_t points to this, so no CUDA header is needed here

namespace drff {

namespace detail {
class Backend;
}

inline constexpr Index kDefaultWorkspaceBytes = Index{256} << 20;

struct CpuOptions {
  /// 0 takes OpenMP's default. The BLAS keeps its own setting: see set_blas_threads.
  int threads = 0;
  /// Bounds the temporary tiles of a call, down to what one point needs.
  Index workspace_bytes = kDefaultWorkspaceBytes;
  /// One of cpu_info().simd_targets; empty takes the best.
  std::string simd_target{};
};

struct CudaOptions {
  /// -1 takes the calling thread's current device.
  int device = -1;
  /// Orders all work. It must belong to `device` and outlive the calls that use it.
  CUstream_st* stream = nullptr;
  /// Bounds the temporary device tiles of a call, down to what one point needs.
  Index workspace_bytes = kDefaultWorkspaceBytes;
  /// Keep drawn frequencies in a device table instead of drawing them in each launch. The results
  /// are the same bits.
  bool store_frequencies = false;
  /// Check points in device memory for non-finite values, as host points always are. Every call
  /// then waits for the stream.
  bool check_device_points = false;
};

/// Where work runs. Copies share one back end, which lives as long as any map made from it.
class DRFF_API Context {
 public:
  static Context cpu(const CpuOptions& options = {});
  /// Throws DeviceError if there is no such GPU; it never falls back to the CPU.
  static Context cuda(const CudaOptions& options = {});
  /// The GPU if there is one, else the CPU.
  static Context automatic(const CpuOptions& cpu_options = {},
                           const CudaOptions& cuda_options = {});

  /// "cpu" or "cuda:N".
  [[nodiscard]] std::string device() const;
  /// The SIMD target and thread count, or the name of the GPU.
  [[nodiscard]] std::string description() const;
  /// Waits for all work ordered so far.
  void synchronize() const;

  /// Internal: not part of the stable API.
  [[nodiscard]] const std::shared_ptr<detail::Backend>& backend() const { return backend_; }

 private:
  explicit Context(std::shared_ptr<detail::Backend> backend);
  std::shared_ptr<detail::Backend> backend_;
};

}  // namespace drff
