// CUDA's accurate sincos, which is right at any phase, and not its fast intrinsic.
#pragma once

#include <cuda_runtime.h>

#include <cmath>

namespace drff::gpu {

__device__ __forceinline__ void cos_sin(float phase, float& cosine, float& sine) {
  sincosf(phase, &sine, &cosine);
}

__device__ __forceinline__ void cos_sin(double phase, double& cosine, double& sine) {
  sincos(phase, &sine, &cosine);
}

}  // namespace drff::gpu
