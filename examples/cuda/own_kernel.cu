// A fitted reaction rate inside a simulation's own CUDA kernel. Cells outside the data's box fall
// back to the true rate. The argument is the number of cells.
#include <cuda_runtime.h>
#include <thrust/device_vector.h>
#include <thrust/host_vector.h>

#include <chrono>
#include <cmath>
#include <cstdio>
#include <drff/drff.hpp>
#include <drff/evaluator.hpp>
#include <stdexcept>

namespace {

using Closure = drff::Evaluator<float, 2, 1>;

/// Of the temperature and a mass fraction. It stands for something dear.
__host__ __device__ float true_rate(const float* state) {
  return state[1] * std::exp(3 - 4000 / state[0]);
}

__global__ void react(Closure closure, const float* states, float* rates, int cells) {
  const auto i = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (i >= cells) return;
  const float* state = states + 2 * i;
  if (closure.inside(state)) {
    closure(state, rates + i);
  } else {
    rates[i] = true_rate(state);
  }
}

void check(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error(cudaGetErrorString(status));
}

thrust::host_vector<float> states_up_to(double temperature, int count) {
  thrust::host_vector<float> states;
  for (int i = 0; i < count; ++i) {
    states.push_back(static_cast<float>(std::lerp(800, temperature, (i + 0.5) / count)));
    states.push_back(static_cast<float>(std::fmod(0.618034 * i, 1.0)));
  }
  return states;
}

drff::Model fit_rate() {
  constexpr int kRuns = 200;
  const thrust::host_vector<float> states = states_up_to(1800, kRuns);
  std::vector<float> rates(kRuns);
  for (int i = 0; i < kRuns; ++i) rates[i] = true_rate(&states[2 * i]);
  // This much noise keeps the coefficients small enough for f32.
  return drff::fit(drff::Context::cpu(),
                   {{drff::MatrixView(states.data(), kRuns, 2),
                     drff::value(2),
                     drff::MatrixView(rates.data(), kRuns, 1),
                     {1e-3}}},
                   {.frequencies = 64});
}

}  // namespace

int main(int argc, char** argv) try {
  if (const drff::CudaInfo cuda = drff::cuda_info(); cuda.devices.empty()) {
    std::printf("This example needs a GPU: %s\n", cuda.unavailable_reason.c_str());
    return 77;
  }
  const int cells = argc > 1 ? std::stoi(argv[1]) : 1000;
  const std::vector<float> flat = fit_rate().flatten<float>();
  const thrust::device_vector<float> array(flat.begin(), flat.end());
  const thrust::host_vector<float> states = states_up_to(2200, cells);
  const thrust::device_vector<float> x = states;
  thrust::device_vector<float> rates(cells);

  cudaLaunchConfig_t launch{};
  launch.gridDim = (cells + 127) / 128;
  launch.blockDim = 128;
  std::chrono::duration<double, std::nano> time{};
  for (int turn = 0; turn < 2; ++turn) {  // the first also loads the kernel
    const auto start = std::chrono::steady_clock::now();
    check(cudaLaunchKernelEx(&launch, react, Closure(array.data().get()), x.data().get(),
                             rates.data().get(), cells));
    check(cudaStreamSynchronize(nullptr));
    time = std::chrono::steady_clock::now() - start;
  }

  const thrust::host_vector<float> found = rates;
  double squares = 0;
  for (int i = 0; i < cells; ++i) squares += std::pow(found[i] - true_rate(&states[2 * i]), 2);
  const double error = std::sqrt(squares / cells);
  std::printf("error %.1e\nnanoseconds_per_cell %.3g\n", error, time.count() / cells);
  return error < 1e-3 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
