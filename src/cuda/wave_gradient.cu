// A block owns a few frequencies, and runs through the points in tiles. Each thread takes one
// sincos of a tile into shared memory, and then sums the tile into results that no other thread
// touches.
#include "cuda/cos_sin.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

// Narrow tiles give a mini-batch's few hundred frequencies enough blocks.
constexpr int kGradientFrequencies = 4;
constexpr int kGradientPoints = 64;

__global__ void __launch_bounds__(kGradientFrequencies* kGradientPoints, 1)
    wave_gradient(const detail::WaveGradientJob job) {
  __shared__ double tile[3][kGradientPoints][kGradientFrequencies];  // slopes, cosines and sines
  const int lane = static_cast<int>(threadIdx.x) % kGradientFrequencies;
  const int line = static_cast<int>(threadIdx.x) / kGradientFrequencies;
  const Index j = static_cast<Index>(blockIdx.x) * kGradientFrequencies + lane;
  const bool is_used = j < job.frequencies.rows;
  const Index dim = job.x.cols;
  const Index columns = job.v.cols;
  for (Index first = 0; first < job.x.rows; first += kGradientPoints) {
    if (const Index i = first + line; is_used && i < job.x.rows) {
      double phase = 0;
      for (Index c = 0; c < dim; ++c) phase = std::fma(job.x(i, c), job.frequencies(j, c), phase);
      double p = 0;
      double q = 0;
      for (Index k = 0; k < columns; ++k) {
        p = std::fma(job.v(i, k), job.coefficients(k, j), p);
        q = std::fma(job.v(i, k), job.coefficients(columns + k, j), q);
      }
      const auto [cosine, sine] = cos_sin(phase);
      tile[0][line][lane] = q * cosine - p * sine;
      tile[1][line][lane] = cosine;
      tile[2][line][lane] = sine;
    }
    __syncthreads();
    for (Index row = line; is_used && row < job.out.rows; row += kGradientPoints) {
      const int part = row < dim ? 0 : (row < dim + columns ? 1 : 2);
      double sum = first == 0 ? 0 : job.out(row, j);
      for (int i = 0; i < kGradientPoints && first + i < job.x.rows; ++i) {
        const double factor =
            part == 0 ? job.x(first + i, row) : job.v(first + i, row - dim - (part - 1) * columns);
        sum = std::fma(factor, tile[part][i][lane], sum);
      }
      job.out(row, j) = sum;
    }
    __syncthreads();
  }
}

}  // namespace

void launch_wave_gradient(const detail::WaveGradientJob& job, cudaStream_t stream) {
  launch("differentiating by the frequencies", wave_gradient,
         {detail::ceil_div(job.frequencies.rows, kGradientFrequencies),
          kGradientFrequencies * kGradientPoints},
         stream, job);
}

}  // namespace drff::gpu
