// Cosines and sines that are right at any phase, by the method of drff/detail/half_turns.hpp.
//
// A pack of phases has one check of range and then no branch, so its chains of multiply-adds
// interleave, and each constant is loaded once. A result never depends on the rest of its pack.
#pragma once

#include <cuda_runtime.h>

#include <cmath>
#include <cstdint>
#include <cstring>
#include <numbers>
#include <type_traits>

#include "cuda/launch.cuh"
#include "drff/detail/half_turns.hpp"

namespace drff::gpu {

using detail::Wave;

/// Negates `number` if the last bit of `turns` is set.
template <class T>
__device__ __forceinline__ T times_sign_of(T turns, T number) {
  using Bits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  Bits parity = 0;
  Bits bits = 0;
  std::memcpy(&parity, &turns, sizeof(T));
  std::memcpy(&bits, &number, sizeof(T));
  bits ^= parity << (8 * sizeof(T) - 1);
  std::memcpy(&number, &bits, sizeof(T));
  return number;
}

template <class T>
__device__ __forceinline__ bool is_beyond_reduction(T phase) {
  return std::fabs(phase) > detail::PartsOfPi<T, true>::kLimit;
}

template <class T>
__device__ __forceinline__ Wave<T> reduced_wave(T phase) {
  using Turn = detail::HalfTurn<T>;
  constexpr T kHigh = detail::PartsOfPi<T, true>::kParts[0];
  constexpr T kLow = detail::PartsOfPi<T, true>::kParts[1];
  constexpr T kRounder = Turn::kRounder;
  constexpr T kInversePi = std::numbers::inv_pi_v<T>;
  const T turns = std::fma(phase, kInversePi, kRounder);
  const T q = turns - kRounder;
  const T r = times_sign_of(turns, std::fma(q, -kLow, std::fma(q, -kHigh, phase)));
  const Wave<T> near =
      detail::wave_near_zero<T>(r, [](T a, T b, T c) { return std::fma(a, b, c); });
  return {times_sign_of(turns, near.cosine), near.sine};
}

/// Heavy-tailed spectra give a few phases that need the exact reduction of CUDA's library.
template <class T>
__device__ DRFF_NOT_INLINED Wave<T> any_wave(T phase) {
  if (!is_beyond_reduction(phase)) return reduced_wave(phase);
  Wave<T> wave{};
  if constexpr (sizeof(T) == 4) {
    sincosf(phase, &wave.sine, &wave.cosine);
  } else {
    sincos(phase, &wave.sine, &wave.cosine);
  }
  return wave;
}

template <class T, int N>
__device__ __forceinline__ void cos_sin(const T (&phases)[N], Wave<T> (&waves)[N]) {
  bool has_large = false;
  DRFF_UNROLL
  for (int e = 0; e < N; ++e) has_large |= is_beyond_reduction(phases[e]);
  if (has_large) {
    DRFF_UNROLL
    for (int e = 0; e < N; ++e) waves[e] = any_wave(phases[e]);
    return;
  }
  DRFF_UNROLL
  for (int e = 0; e < N; ++e) waves[e] = reduced_wave(phases[e]);
}

template <class T>
__device__ __forceinline__ Wave<T> cos_sin(T phase) {
  return is_beyond_reduction(phase) ? any_wave(phase) : reduced_wave(phase);
}

}  // namespace drff::gpu
