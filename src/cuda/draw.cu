// Draws the frequencies of any kernel, by any sampler, into a table. A thread has one row.
//
// Gram-Schmidt goes by panels of a group's rows. One block finishes a panel's rows in turn, and
// then every later row of the group loses its projections on them. A thread takes O(d^2) steps in
// all, and each row sees the host's operations in the host's order.
#include "cuda/device_random.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

using FrequencyDraw = detail::FrequencyDraw<DeviceRandom>;

struct Draws {
  detail::DrawProgram program;
  Index first;
  MatrixView<double> out;
  double* squared_lengths;
};

// These run once per map, so they may have all the registers that they like.
__global__ void __launch_bounds__(kGridStrideThreads, 1) draw(const Draws job) {
  for (Index row = thread_number(); row < job.out.rows; row += thread_count())
    FrequencyDraw(job.program, job.first + row).write(&job.out(row, 0));
}

__global__ void __launch_bounds__(kGridStrideThreads, 1) draw_normal_rows(const Draws job) {
  for (Index row = thread_number(); row < job.out.rows; row += thread_count()) {
    job.squared_lengths[row] =
        detail::draw_normal_row<DeviceRandom>(job.program, job.first + row, &job.out(row, 0));
  }
}

__global__ void __launch_bounds__(kGridStrideThreads, 1) scale_normal_rows(const Draws job) {
  for (Index row = thread_number(); row < job.out.rows; row += thread_count())
    FrequencyDraw(job.program, job.first + row).scale_normals(&job.out(row, 0));
}

/// Rows `begin` to `end` of each group, a block for each.
__global__ void finish_panels(const Draws job, Index begin, Index end) {
  const Index dim = job.out.cols;
  const Index top = blockIdx.x * dim;
  const Index bottom = top + end < job.out.rows ? top + end : job.out.rows;
  const Index row = top + begin + threadIdx.x;
  for (Index finished = top + begin; finished < bottom; ++finished) {
    if (row == finished) detail::restore_length(job.squared_lengths[row], dim, &job.out(row, 0));
    __syncthreads();
    if (row > finished && row < bottom)
      detail::project_out(&job.out(finished, 0), dim, &job.out(row, 0));
  }
}

__global__ void project_out_panels(const Draws job, Index begin, Index end) {
  const Index dim = job.out.cols;
  for (Index row = thread_number(); row < job.out.rows; row += thread_count()) {
    for (Index k = begin; k < end && row % dim >= end; ++k)
      detail::project_out(&job.out(row - row % dim + k, 0), dim, &job.out(row, 0));
  }
}

}  // namespace

void launch_draw(const detail::DrawProgram& program, Index first, MatrixView<double> out,
                 double* scratch, cudaStream_t stream) {
  constexpr int kPanelRows = 64;
  const Draws job{program, first, out, scratch};
  const LaunchShape by_row = grid_stride_shape(out.rows);
  if (!program.orthogonal) return launch("drawing frequencies", draw, by_row, stream, job);
  launch("drawing frequencies", draw_normal_rows, by_row, stream, job);
  const Index group = std::min(program.dim, out.rows);
  for (Index begin = 0; begin < group; begin += kPanelRows) {
    const Index end = std::min(begin + kPanelRows, group);
    launch("orthogonalising frequencies", finish_panels,
           {detail::ceil_div(out.rows, program.dim), kPanelRows}, stream, job, begin, end);
    if (end < group)
      launch("orthogonalising frequencies", project_out_panels, by_row, stream, job, begin, end);
  }
  launch("scaling frequencies", scale_normal_rows, by_row, stream, job);
}

}  // namespace drff::gpu
