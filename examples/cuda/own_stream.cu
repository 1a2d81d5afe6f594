// drff on an application's own stream and Thrust vectors, captured once in a CUDA graph and
// replayed.
#include <cuda_runtime.h>
#include <thrust/device_vector.h>
#include <thrust/host_vector.h>

#include <cmath>
#include <cstdio>
#include <drff/drff.hpp>
#include <stdexcept>

namespace {

void check(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error(cudaGetErrorString(status));
}

drff::MatrixView<float> view_of(thrust::device_vector<float>& vector, drff::Index cols) {
  return {thrust::raw_pointer_cast(vector.data()), static_cast<drff::Index>(vector.size()) / cols,
          cols};
}

/// How far K v, for v = (1, 0, ..., 0), is from the kernel's exp(-(x - x_0)^2 / 2).
double run_on(cudaStream_t stream) {
  constexpr int kPoints = 50;
  thrust::host_vector<float> grid(kPoints);
  thrust::host_vector<float> first(kPoints, 0);
  for (int i = 0; i < kPoints; ++i) grid[i] = 0.05F * static_cast<float>(i);
  first[0] = 1;
  thrust::device_vector<float> x = grid;
  thrust::device_vector<float> v(kPoints);
  thrust::device_vector<float> out(kPoints);

  const drff::FeatureMap<float> phi(
      drff::Context::cuda({.stream = stream}), drff::gaussian(),
      {.dim = 1, .frequencies = 512, .sampler = drff::Sampler::kBest});
  const drff::OperatorSet values = drff::value(1);
  const auto step = [&] { phi.apply_gram(view_of(x, 1), values, view_of(v, 1), view_of(out, 1)); };
  step();  // the first call sets up its tables and workspace; later ones only launch kernels

  cudaGraph_t graph = nullptr;
  cudaGraphExec_t replay = nullptr;
  check(cudaStreamBeginCapture(stream, cudaStreamCaptureModeGlobal));
  step();
  check(cudaStreamEndCapture(stream, &graph));
  check(cudaGraphInstantiate(&replay, graph, 0));

  check(cudaMemcpyAsync(view_of(v, 1).data, first.data(), kPoints * sizeof(float),
                        cudaMemcpyHostToDevice, stream));
  check(cudaGraphLaunch(replay, stream));
  check(cudaStreamSynchronize(stream));
  check(cudaGraphExecDestroy(replay));
  check(cudaGraphDestroy(graph));

  const thrust::host_vector<float> column = out;
  double error = 0;
  for (int i = 0; i < kPoints; ++i) error += std::abs(column[i] - std::exp(-grid[i] * grid[i] / 2));
  return error / kPoints;
}

}  // namespace

int main() try {
  if (const drff::CudaInfo cuda = drff::cuda_info(); cuda.devices.empty()) {
    std::printf("This example needs a GPU: %s\n", cuda.unavailable_reason.c_str());
    return 77;
  }
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamDefault));  // ordered with Thrust's copies
  const double error = run_on(stream);
  check(cudaStreamDestroy(stream));
  std::printf("Mean error %.1e\n", error);
  return error < 2e-3 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
