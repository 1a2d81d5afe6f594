// What the kernels that fill rows of features share.
#pragma once

#include <cuda_runtime.h>

#include "drff/view.hpp"

namespace drff::gpu {

inline constexpr int kWarp = 32;
inline constexpr Index kSharedBytes = 48 << 10;  // what every GPU grants without opting in

template <class T>
inline constexpr int kPerLane = 16 / sizeof(T);

/// One 128-bit load or store.
template <class T>
struct alignas(16) Pack {
  T at[kPerLane<T>];
};

/// A streaming store. nvcc may split a plain assignment into a store for each element.
template <class T>
__device__ __forceinline__ void store_whole(T* to, const Pack<T>& pack) {
#ifdef __CUDA_ARCH__
  if constexpr (sizeof(T) == 4) {
    __stcs(reinterpret_cast<float4*>(to), {pack.at[0], pack.at[1], pack.at[2], pack.at[3]});
  } else {
    __stcs(reinterpret_cast<double2*>(to), {pack.at[0], pack.at[1]});
  }
#else
  *reinterpret_cast<Pack<T>*>(to) = pack;
#endif
}

__device__ __forceinline__ int at_most(Index count, int limit) {
  return count < limit ? static_cast<int>(count) : limit;
}

}  // namespace drff::gpu
