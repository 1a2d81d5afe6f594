// Kernels that bench/gpu_report.py disassembles and nothing runs. The second differs from the first
// by the cosines and sines of a pack of 8 phases, which is the smallest that a kernel of drff has.
#include "cuda/cos_sin.cuh"

namespace drff::gpu {

template <class T, bool HasWaves>
__global__ void probe(const T* in, Wave<T>* out) {
  constexpr int kPack = 8;
  T phases[kPack];
  Wave<T> waves[kPack];
  for (int e = 0; e < kPack; ++e) {
    phases[e] = in[threadIdx.x + 32 * e];
    waves[e] = {phases[e], phases[e]};
  }
  if constexpr (HasWaves) cos_sin(phases, waves);
  for (int e = 0; e < kPack; ++e) out[threadIdx.x + 32 * e] = waves[e];
}

template __global__ void probe<float, false>(const float*, Wave<float>*);
template __global__ void probe<float, true>(const float*, Wave<float>*);
template __global__ void probe<double, false>(const double*, Wave<double>*);
template __global__ void probe<double, true>(const double*, Wave<double>*);

}  // namespace drff::gpu
