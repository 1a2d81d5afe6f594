// What this installation and this machine offer.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "drff/export.hpp"
#include "drff/view.hpp"

namespace drff {

DRFF_API std::string_view version();

struct CpuInfo {
  int threads = 0;                        ///< OpenMP's default team size
  std::vector<std::string> simd_targets;  ///< compiled in and supported here, best first
  std::string blas;                       ///< the BLAS in use, as it describes itself
  std::string blas_kernel;                ///< the kernel that it chose, or "unknown"
  Index available_bytes = 0;              ///< free memory, within any control-group limit
};

DRFF_API CpuInfo cpu_info();

struct CudaDevice {
  int index = 0;
  std::string name;
  int compute_capability = 0;  ///< 80 for sm_80
  Index memory_bytes = 0;
};

struct CudaInfo {
  std::vector<CudaDevice> devices;
  std::string unavailable_reason;  ///< set when there are no devices
};

/// Loads the CUDA back end if the machine has a driver. A missing GPU is not an error.
DRFF_API CudaInfo cuda_info();

/// Sets the size of the BLAS's own thread pool, for the whole process, and says whether the BLAS
/// offers that (OpenBLAS, MKL and BLIS do). The library never calls this by itself.
DRFF_API bool set_blas_threads(int threads);

}  // namespace drff
