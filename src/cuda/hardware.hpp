// What the back end knows of a GPU, and the rates by which it chooses its methods.
//
// The rates are from NVIDIA's data sheets and the kernels' instruction counts, and none is a
// measurement. The GPU kit measures each of them, and prints it beside the figure here.
#pragma once

#include <string>

#include "cuda/status.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

struct Hardware {
  explicit Hardware(int device) {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, device), "describing the device");
    check(
        cudaDeviceGetAttribute(&f32_over_f64, cudaDevAttrSingleToDoublePrecisionPerfRatio, device),
        "describing the device");
    name = properties.name;
    multiprocessors = properties.multiProcessorCount;
    capability = 10 * properties.major + properties.minor;
    memory_bytes = static_cast<Index>(properties.totalGlobalMem);
    has_memory_pools = properties.memoryPoolsSupported != 0;
  }

  [[nodiscard]] bool has_slow_f64() const { return f32_over_f64 >= 16; }

  /// How many times the plain rate of f32 a GEMM reaches with TF32. On the graphics parts it is 1
  /// for GeForce and 2 for the others, and those are also the parts with slow f64.
  [[nodiscard]] double tf32_speedup() const {
    if (capability < 80) return 1;
    return capability >= 100 && capability < 110 ? 14 : (has_slow_f64() ? 1.5 : 8);
  }

  /// The same for f64, on its own tensor cores.
  [[nodiscard]] double f64_gemm_speedup() const {
    return capability == 80 || capability == 90 ? 2 : 1;
  }

  /// The time of a fused kernel over that of its multiply-adds alone. Slow f64 hides the loads and
  /// barriers.
  template <Real T>
  [[nodiscard]] double kernel_overhead() const {
    return sizeof(T) == 8 && has_slow_f64() ? 1 : 1.4;
  }

  /// From this many columns on, counting each operator's, a product stores its sines for a GEMM.
  /// The fused kernel takes them again for every 20, while storing costs about as much as three
  /// such runs, and next to nothing beside slow f64.
  template <Real T>
  [[nodiscard]] Index least_gemm_columns() const {
    return sizeof(T) == 8 && has_slow_f64() ? 21 : 61;
  }

  std::string name;
  int multiprocessors = 0;
  int capability = 0;    ///< 80 for sm_80
  int f32_over_f64 = 2;  ///< of the plain rates of multiply-adds
  Index memory_bytes = 0;
  bool has_memory_pools = false;
};

}  // namespace drff::gpu
