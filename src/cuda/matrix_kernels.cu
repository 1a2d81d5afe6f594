// Small kernels that rearrange matrices around the feature kernel and cuBLAS.
#include "core/centre.hpp"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

__global__ void medians(const InputView sample, double* centre) {
  for (Index c = thread_number(); c < sample.cols; c += thread_count()) {
    centre[c] = detail::column_median(sample, c);
  }
}

template <class T>
__global__ void pack(const InputView x, const double* centre, T* out) {
  for (Index k = thread_number(); k < x.rows * x.cols; k += thread_count()) {
    out[k] = detail::centred<T>(x, centre, k / x.cols, k % x.cols);
  }
}

constexpr int kSide = 32;
constexpr int kMirrorThreads = 256;

/// A square goes through shared memory, so that both its reads and its writes follow rows.
template <class T>
__global__ void mirror(const MatrixView<T> matrix) {
  __shared__ T square[kSide][kSide + 1];  // the odd width spreads a column over all banks
  const int col = static_cast<int>(threadIdx.x) % kSide;
  const int first_row = static_cast<int>(threadIdx.x) / kSide;
  const Index squares = detail::ceil_div(matrix.rows, kSide);
  for (Index number = blockIdx.x; number < squares * squares; number += gridDim.x) {
    const Index top = number / squares * kSide;
    const Index left = number % squares * kSide;
    if (left > top) continue;
    for (int row = first_row; row < kSide; row += kMirrorThreads / kSide) {
      if (top + row < matrix.rows && left + col < top + row) {
        square[row][col] = matrix(top + row, left + col);
      }
    }
    __syncthreads();
    for (int row = first_row; row < kSide; row += kMirrorThreads / kSide) {
      if (top + col < matrix.rows && left + row < top + col) {
        matrix(left + row, top + col) = square[col][row];
      }
    }
    __syncthreads();
  }
}

}  // namespace

void launch_medians(InputView sample, double* centre, cudaStream_t stream) {
  launch("centring the points", medians, grid_stride_shape(sample.cols), stream, sample, centre);
}

template <Real T>
void launch_pack(InputView x, const double* centre, T* out, cudaStream_t stream) {
  launch("packing a matrix", pack<T>, grid_stride_shape(x.rows * x.cols), stream, x, centre, out);
}

template <Real T>
void launch_mirror(MatrixView<T> matrix, cudaStream_t stream) {
  constexpr Index kMostBlocks = 1 << 16;
  const Index squares = detail::ceil_div(matrix.rows, kSide);
  launch("mirroring the Gram matrix", mirror<T>,
         {std::min(squares * squares, kMostBlocks), kMirrorThreads}, stream, matrix);
}

template void launch_pack(InputView, const double*, float*, cudaStream_t);
template void launch_pack(InputView, const double*, double*, cudaStream_t);
template void launch_mirror(MatrixView<float>, cudaStream_t);
template void launch_mirror(MatrixView<double>, cudaStream_t);

}  // namespace drff::gpu
