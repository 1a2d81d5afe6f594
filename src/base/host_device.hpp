#pragma once

// Marks functions that the CPU and CUDA back ends compile from one source.
#ifdef __CUDACC__
#define DRFF_HOST_DEVICE __host__ __device__ __forceinline__
#else
#define DRFF_HOST_DEVICE inline
#endif

// Before a loop of such a function whose turns are independent.
#if defined(_OPENMP) && !defined(__CUDACC__)
#define DRFF_SIMD _Pragma("omp simd")
#else
#define DRFF_SIMD
#endif
