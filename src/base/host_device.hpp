#pragma once

// Marks functions that the CPU and CUDA back ends compile from one source.
#ifdef __CUDACC__
#define DRFF_HOST_DEVICE __host__ __device__ __forceinline__
#else
#define DRFF_HOST_DEVICE inline
#endif
