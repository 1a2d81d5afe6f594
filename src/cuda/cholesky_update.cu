// L L' + u u' by Givens rotations, which fold each column of u into each column of L. One block
// finds the rotations of a panel of L's columns, and then a thread for each row below applies them.
#include <cmath>

#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

struct UpdatePanel {
  detail::View factor;
  detail::View u;
  double* rotations;  ///< (column of the panel, column of u, 2): a cosine and a sine
  Index first;
  Index end;

  [[nodiscard]] __device__ double* rotations_of(Index col) const {
    return rotations + 2 * (col - first) * u.cols;
  }

  __device__ void find(Index col) const {
    double* rotation = rotations_of(col);
    double pivot = factor(col, col);
    for (Index k = 0; k < u.cols; ++k, rotation += 2) {
      const double length = std::hypot(pivot, u(col, k));
      rotation[0] = pivot / length;
      rotation[1] = u(col, k) / length;
      pivot = length;
    }
    factor(col, col) = pivot;
  }

  __device__ void apply(Index row, Index col) const {
    const double* rotation = rotations_of(col);
    double entry = factor(row, col);
    for (Index k = 0; k < u.cols; ++k, rotation += 2) {
      const double other = u(row, k);
      u(row, k) = std::fma(rotation[0], other, -rotation[1] * entry);
      entry = std::fma(rotation[0], entry, rotation[1] * other);
    }
    factor(row, col) = entry;
  }
};

__global__ void find_rotations(const UpdatePanel panel) {
  const Index row = panel.first + threadIdx.x;
  for (Index col = panel.first; col < panel.end; ++col) {
    if (row == col) panel.find(col);
    __syncthreads();
    if (row > col && row < panel.end) panel.apply(row, col);
  }
}

__global__ void apply_rotations(const UpdatePanel panel) {
  for (Index row = panel.end + thread_number(); row < panel.factor.rows; row += thread_count()) {
    for (Index col = panel.first; col < panel.end; ++col) panel.apply(row, col);
  }
}

}  // namespace

void launch_cholesky_update(detail::View factor, detail::View u, double* rotations,
                            cudaStream_t stream) {
  for (Index first = 0; first < factor.rows; first += kUpdatePanel) {
    const UpdatePanel panel{factor, u, rotations, first,
                            std::min(first + kUpdatePanel, factor.rows)};
    launch("finding rotations", find_rotations, {1, kUpdatePanel}, stream, panel);
    if (panel.end == factor.rows) return;
    launch("applying rotations", apply_rotations, grid_stride_shape(factor.rows - panel.end),
           stream, panel);
  }
}

}  // namespace drff::gpu
