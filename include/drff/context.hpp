#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "drff/export.hpp"
#include "drff/view.hpp"

struct CUstream_st;  // cudaStream_t points to this, so no CUDA header is needed here

namespace drff {

namespace detail {
class Backend;
}

inline constexpr Index kDefaultWorkspaceBytes = Index{256} << 20;

/// How Gram matrices are formed. The results agree up to rounding.
enum class GramMethod : std::uint8_t {
  kAuto,      ///< whichever a cost model finds cheaper
  kDense,     ///< GEMM and SYRK on tiles of features
  kPairwise,  ///< each distinct sum once; kDense where that does not apply or fit the workspace
};

struct CpuOptions {
  /// 0 takes OpenMP's default. The BLAS keeps its own setting: see set_blas_threads.
  int threads = 0;
  /// Bounds the temporary tiles of a call, down to what one point needs.
  Index workspace_bytes = kDefaultWorkspaceBytes;
  /// One of cpu_info().simd_targets; empty takes the best.
  std::string simd_target{};
  GramMethod gram_method = GramMethod::kAuto;
};

struct CudaOptions {
  /// -1 takes the calling thread's current device.
  int device = -1;
  /// Orders all work. It must belong to `device` and outlive the calls that use it.
  CUstream_st* stream = nullptr;
  /// Bounds the temporary device tiles of a call, down to what one point needs.
  Index workspace_bytes = kDefaultWorkspaceBytes;
  /// The feature kernel always reads frequencies from a table, and never draws them itself. The
  /// results are the same bits.
  bool store_frequencies = false;
  /// Check points in device memory for non-finite values, as host points always are. Every call
  /// then waits for the stream.
  bool check_device_points = false;
  /// Lets the GEMMs of f32 Gram matrices round features to TF32's 11 bits, on tensor cores. Entry
  /// (i, j) may then be off by another 2^-9 sqrt(K_ii K_jj).
  bool tf32 = false;
  GramMethod gram_method = GramMethod::kAuto;
  /// A block of the feature kernel draws its frequencies if it has this many points to repay that.
  Index points_per_draw = 1024;
  /// Arrays share a few large allocations. Without this each has its own, which is slower, but lets
  /// a memory checker see overruns.
  bool pool_memory = true;
  /// Iterative solvers take their heavy products in f32 and refine in f64, to the same tolerance.
  /// Where that fails they go on in f64. Unset, this is on where f64 is at least 16 times slower.
  std::optional<bool> mixed_precision{};
};

/// Where work runs. Copies share one back end, which lives as long as any map made from it.
class DRFF_API Context {
 public:
  static Context cpu(const CpuOptions& options = {});
  /// Throws DeviceError if there is no such GPU; it never falls back to the CPU.
  static Context cuda(const CudaOptions& options = {});
  /// The GPU if there is one that can be used, else the CPU. Under an MPI launcher, the ranks of a
  /// node take its GPUs in turn, unless the program has chosen one or has begun to use one.
  static Context automatic(const CpuOptions& cpu_options = {},
                           const CudaOptions& cuda_options = {});
  /// One of those three, by the name "cpu", "cuda", "cuda:N" or "auto".
  static Context named(std::string_view device, const CpuOptions& cpu_options = {},
                       const CudaOptions& cuda_options = {});

  /// "cpu" or "cuda:N".
  [[nodiscard]] std::string device() const;
  /// The SIMD target and thread count, or the name of the GPU.
  [[nodiscard]] std::string description() const;
  /// Why automatic() took the CPU on a machine with a GPU: that was busy, full or too old, its
  /// driver was too old, or the CUDA back end did not load. It is empty for every other context.
  [[nodiscard]] const std::string& fallback_reason() const;
  /// Waits for all work ordered so far.
  void synchronize() const;

  /// Internal: not part of the stable API.
  [[nodiscard]] const std::shared_ptr<detail::Backend>& backend() const { return backend_; }

 private:
  explicit Context(std::shared_ptr<detail::Backend> backend);
  std::shared_ptr<detail::Backend> backend_;
};

}  // namespace drff
