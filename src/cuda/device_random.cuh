#pragma once

#include <curand_kernel.h>

#include <cstdint>

#include "spectra/random_stream.hpp"

namespace drff::gpu {

/// Raw words only: cuRAND's own uniforms have 32 bits, and its normals use an approximate sine.
struct DeviceRandom {
  __device__ __forceinline__ static detail::RandomBlock block(std::uint64_t seed,
                                                              std::uint64_t subsequence,
                                                              std::uint64_t position) {
    curandStatePhilox4_32_10_t state;
    curand_init(seed, subsequence, 4 * position, &state);
    const uint4 words = curand4(&state);
    return {std::uint64_t{words.y} << 32 | words.x, std::uint64_t{words.w} << 32 | words.z};
  }

  __device__ __forceinline__ static std::uint32_t sobol(const std::uint32_t* directions,
                                                        Index index) {
    curandStateSobol32_t state;
    curand_init(const_cast<std::uint32_t*>(directions), static_cast<unsigned>(index),
                &state);  // it only reads them
    return curand(&state);
  }
};

}  // namespace drff::gpu
