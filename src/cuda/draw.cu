// Draws frequencies into a table, for the caller to see or to store.
#include "cuda/device_philox.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

__global__ void draw(const detail::Sampler sampler, const Index first,
                     const MatrixView<double> out) {
  for (Index i = thread_number(); i < out.rows; i += thread_count()) {
    detail::draw_frequency<DevicePhilox>(sampler, first + i, &out(i, 0), 1);
  }
}

}  // namespace

void launch_draw(const detail::Sampler& sampler, Index first, MatrixView<double> out,
                 cudaStream_t stream) {
  launch("drawing frequencies", draw, grid_stride_shape(out.rows), stream, sampler, first, out);
}

}  // namespace drff::gpu
