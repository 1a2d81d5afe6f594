// Draws the frequencies of any kernel, by any sampler, into a table.
#include "cuda/device_random.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

// This runs once per map, so it may have all the registers that it likes.
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    draw(const detail::DrawProgram program, const Index first, const MatrixView<double> out) {
  const Index size = program.group_size();
  for (Index row = thread_number() * size; row < out.rows; row += thread_count() * size) {
    const Index count = out.rows - row < size ? out.rows - row : size;
    detail::draw_group<DeviceRandom>(program, first + row, count, &out(row, 0));
  }
}

}  // namespace

void launch_draw(const detail::DrawProgram& program, Index first, MatrixView<double> out,
                 cudaStream_t stream) {
  launch("drawing frequencies", draw,
         grid_stride_shape(detail::ceil_div(out.rows, program.group_size())), stream, program,
         first, out);
}

}  // namespace drff::gpu
