#pragma once

#include "drff/detail/host_device.hpp"

// Before a loop of a DRFF_HOST_DEVICE function whose turns are independent.
#if defined(_OPENMP) && !defined(__CUDACC__)
#define DRFF_SIMD _Pragma("omp simd")
#else
#define DRFF_SIMD
#endif
