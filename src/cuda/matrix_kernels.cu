// Small kernels on whole matrices, around the feature kernel and cuBLAS.
#include <cmath>

#include "backend/centre.hpp"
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
__global__ void convert(const InputView x, const double* centre, const MatrixView<T> out) {
  for (Index k = thread_number(); k < x.rows * x.cols; k += thread_count()) {
    out(k / x.cols, k % x.cols) = detail::centred<T>(x, centre, k / x.cols, k % x.cols);
  }
}

__global__ void widen(const Widening job, const detail::View out) {
  for (Index k = thread_number(); k < out.rows * out.cols; k += thread_count()) {
    const Index i = k / out.cols;
    const Index j = k % out.cols;
    if (job.lower_only && j > i) continue;
    out(i, j) = job.beta == 0 ? job.in(i, j) : std::fma(job.beta, out(i, j), double{job.in(i, j)});
  }
}

__device__ __forceinline__ double entry_or_one(detail::ConstView factor, Index i, Index j) {
  return factor.data == nullptr ? 1 : factor(i, j);
}

__global__ void combine(const detail::Combination terms, const detail::View out) {
  for (Index k = thread_number(); k < out.rows * out.cols; k += thread_count()) {
    const Index i = k / out.cols;
    const Index j = k % out.cols;
    const double product = terms.alpha * entry_or_one(terms.a, i, j) * entry_or_one(terms.b, i, j);
    out(i, j) = terms.beta == 0 ? product : product + terms.beta * out(i, j);
  }
}

/// Neighbouring threads follow whichever axis of `a` is adjacent in memory.
__global__ void partial_dots(const detail::ConstView a, const detail::ConstView b,
                             const detail::View out) {
  const bool down = a.row_stride < a.col_stride;
  for (Index k = thread_number(); k < out.rows * out.cols; k += thread_count()) {
    const Index i = down ? k % out.rows : k / out.cols;
    const Index lane = down ? k / out.rows : k % out.cols;
    double sum = 0;
    for (Index j = lane; j < a.cols; j += out.cols)
      sum = std::fma(a(i, j), entry_or_one(b, i, j), sum);
    out(i, lane) = sum;
  }
}

__global__ void move_rows(const detail::ConstView from, const detail::RowList rows,
                          const detail::View to, bool gathers) {
  const Index count = gathers ? to.rows : from.rows;
  const bool down = to.row_stride < to.col_stride;
  for (Index k = thread_number(); k < count * to.cols; k += thread_count()) {
    const Index i = down ? k % count : k / to.cols;
    const Index c = down ? k / count : k % to.cols;
    to(gathers ? i : rows[i], c) = from(gathers ? rows[i] : i, c);
  }
}

__global__ void find_beyond(const InputView points, double limit, const detail::View found) {
  const Index searcher = thread_number();
  if (searcher >= found.cols) return;
  found(0, searcher) = HUGE_VAL;
  for (Index k = searcher; k < points.rows * points.cols; k += found.cols) {
    const double number = detail::entry(points, k / points.cols, k % points.cols);
    if (std::fabs(number) <= limit) continue;
    found(0, searcher) = static_cast<double>(k);
    found(1, searcher) = number;
    return;
  }
}

__global__ void mark_failures(const int* outcomes, const detail::View a) {
  for (Index k = thread_number(); k < a.rows / a.cols; k += thread_count()) {
    if (outcomes[k] != 0) a(k * a.cols, 0) = NAN;
  }
}

constexpr int kSide = 32;
constexpr int kMirrorThreads = 256;

/// A square goes through shared memory, so that both its reads and its writes are adjacent.
template <class T>
__global__ void mirror(const MatrixView<T> matrix) {
  __shared__ T square[kSide][kSide + 1];  // the odd width spreads a column over all banks
  const int lane = static_cast<int>(threadIdx.x) % kSide;
  const auto for_each_place = [&](auto&& visit) {
    for (int line = static_cast<int>(threadIdx.x) / kSide; line < kSide;
         line += kMirrorThreads / kSide)
      matrix.col_stride == 1 ? visit(line, lane) : visit(lane, line);
  };
  const Index squares = detail::ceil_div(matrix.rows, kSide);
  for (Index number = blockIdx.x; number < squares * squares; number += gridDim.x) {
    const Index top = number / squares * kSide;
    const Index left = number % squares * kSide;
    if (left > top) continue;
    for_each_place([&](int row, int col) {
      if (top + row < matrix.rows && left + col < top + row)
        square[row][col] = matrix(top + row, left + col);
    });
    __syncthreads();
    for_each_place([&](int row, int col) {
      if (top + col < matrix.rows && left + row < top + col)
        matrix(left + row, top + col) = square[col][row];
    });
    __syncthreads();
  }
}

}  // namespace

void launch_medians(InputView sample, double* centre, cudaStream_t stream) {
  launch("centring the points", medians, grid_stride_shape(sample.cols), stream, sample, centre);
}

template <Real T>
void launch_convert(InputView x, const double* centre, MatrixView<T> out, cudaStream_t stream) {
  launch("converting a matrix", convert<T>, grid_stride_shape(x.rows * x.cols), stream, x, centre,
         out);
}

void launch_widen(const Widening& job, detail::View out, cudaStream_t stream) {
  launch("widening sums", widen, grid_stride_shape(out.rows * out.cols), stream, job, out);
}

void launch_combine(const detail::Combination& terms, detail::View out, cudaStream_t stream) {
  launch("combining matrices", combine, grid_stride_shape(out.rows * out.cols), stream, terms, out);
}

void launch_partial_dots(detail::ConstView a, detail::ConstView b, detail::View out,
                         cudaStream_t stream) {
  launch("taking dot products", partial_dots, grid_stride_shape(out.rows * out.cols), stream, a, b,
         out);
}

void launch_move_rows(detail::ConstView from, detail::RowList rows, detail::View to, bool gathers,
                      cudaStream_t stream) {
  launch("moving rows", move_rows, grid_stride_shape((gathers ? to.rows : from.rows) * to.cols),
         stream, from, rows, to, gathers);
}

void launch_find_beyond(InputView points, double limit, detail::View found, cudaStream_t stream) {
  launch("checking the points", find_beyond, grid_stride_shape(found.cols), stream, points, limit,
         found);
}

void launch_mark_failures(const int* outcomes, detail::View a, cudaStream_t stream) {
  launch("reading cuSOLVER's outcome", mark_failures, grid_stride_shape(a.rows / a.cols), stream,
         outcomes, a);
}

void require_kernels() {
  cudaFuncAttributes attributes{};
  check(cudaFuncGetAttributes(&attributes, reinterpret_cast<const void*>(combine)),
        "loading the kernels");
}

template <Real T>
void launch_mirror(MatrixView<T> matrix, cudaStream_t stream) {
  constexpr Index kMostBlocks = 1 << 16;
  const Index squares = detail::ceil_div(matrix.rows, kSide);
  launch("mirroring the Gram matrix", mirror<T>,
         {std::min(squares * squares, kMostBlocks), kMirrorThreads}, stream, matrix);
}

template void launch_convert(InputView, const double*, MatrixView<float>, cudaStream_t);
template void launch_convert(InputView, const double*, MatrixView<double>, cudaStream_t);
template void launch_mirror(MatrixView<float>, cudaStream_t);
template void launch_mirror(MatrixView<double>, cudaStream_t);

}  // namespace drff::gpu
