#pragma once

// Marks functions that the host and a GPU compile from one source.
#if defined(__CUDACC__) || defined(__HIPCC__)
#define DRFF_HOST_DEVICE __host__ __device__ __forceinline__
#else
#define DRFF_HOST_DEVICE inline
#endif

// Before a loop whose copies would cost a GPU more registers than they save steps.
#ifdef __CUDA_ARCH__
#define DRFF_NOT_UNROLLED _Pragma("unroll 1")
#else
#define DRFF_NOT_UNROLLED
#endif
