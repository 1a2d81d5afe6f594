// The fused kernels of exact fits. Each takes a pair's distance and profile once for its whole
// block.
#include "cuda/launch.cuh"
#include "cuda/radial_kernels.hpp"

namespace drff::gpu {
namespace {

using detail::BasicRadialExpansion;
using detail::ceil_div;
using detail::Profile;

using detail::RadialMatrix;

constexpr Index kMostRadialBlocks = 1 << 16;

/// t = (x - y) / l, where y_c is y[c * stride].
template <class T>
struct Offsets {
  const T* x;
  const T* y;
  Index stride;
  const T* inverse_lengthscales;

  __device__ __forceinline__ T operator()(Index c) const {
    return (x[c] - y[c * stride]) * inverse_lengthscales[c];
  }
};

__device__ __forceinline__ Offsets<double> offsets_of(const RadialMatrix& job, Index i, Index j) {
  return {&job.x(i, 0), &job.y(j, 0), 1, job.kernel.inverse_lengthscales};
}

template <class T>
__device__ __forceinline__ detail::BasicProfile<T> profile_of(
    const detail::BasicRadialKernel<T>& kernel, const Offsets<T>& t) {
  T s = 0;
  for (Index c = 0; c < kernel.dim; ++c) s = std::fma(t(c), t(c), s);
  return kernel.profile(s);
}

constexpr int kTileRows = 4;
constexpr int kTileCols = 32;

/// A thread finds the profile of one pair of a tile. The block then writes the tile's entries row
/// by row, so that a warp's stores are contiguous for any d.
__global__ void __launch_bounds__(kTileRows* kTileCols, 1) radial_gram(const RadialMatrix job) {
  __shared__ Profile profiles[kTileRows][kTileCols];
  const int thread = static_cast<int>(threadIdx.x);
  const int p = static_cast<int>(job.p());
  const int q = static_cast<int>(job.q());
  const Index across = ceil_div(job.y.rows, kTileCols);
  for (Index tile = blockIdx.x; tile < ceil_div(job.x.rows, kTileRows) * across;
       tile += gridDim.x) {
    const Index top = tile / across * kTileRows;
    const Index left = tile % across * kTileCols;
    if (job.symmetric && left >= top + kTileRows) continue;
    const auto is_wanted = [&](int row, int col) {
      return top + row < job.x.rows && left + col < (job.symmetric ? top + row + 1 : job.y.rows);
    };
    if (const int row = thread / kTileCols, col = thread % kTileCols; is_wanted(row, col))
      profiles[row][col] = profile_of(job.kernel, offsets_of(job, top + row, left + col));
    __syncthreads();
    for (int line = thread / kTileCols; line < kTileRows * p; line += kTileRows) {
      for (int at = thread % kTileCols; at < kTileCols * q; at += kTileCols) {
        const int row = line / p;
        const int col = at / q;
        if (!is_wanted(row, col)) break;
        job.blocks(top * p + line, left * q + at) =
            radial_pair(job.kernel, profiles[row][col], offsets_of(job, top + row, left + col))
                .entry(line % p, at % q);
      }
    }
    __syncthreads();
  }
}

__global__ void __launch_bounds__(kGridStrideThreads, 1)
    radial_slopes(const RadialMatrix job, const detail::View partial) {
  const Index slabs = partial.cols / job.y.rows;
  const Index p = job.p();
  const Index q = job.q();
  for (Index item = thread_number(); item < partial.cols; item += thread_count()) {
    const Index j = item % job.y.rows;
    for (Index c = 0; c < partial.rows; ++c) partial(c, item) = 0;
    for (Index i = item / job.y.rows; i < job.x.rows; i += slabs) {
      if (job.symmetric && j > i) continue;
      const Offsets<double> t = offsets_of(job, i, j);
      const double shared =
          radial_pair(job.kernel, profile_of(job.kernel, t), t)
              .add_slopes(job.blocks.block(i * p, j * q, p, q), job.symmetric && j < i ? 2 : 1,
                          &partial(0, item), partial.row_stride);
      for (Index c = 0; c < partial.rows; ++c) partial(c, item) -= shared * t(c) * t(c);
    }
  }
}

constexpr int kExpansionThreads = 64;
/// A thread keeps this many of a point's results in registers. Further ones repeat its profiles.
constexpr int kExpansionRows = 12;

template <class T>
__host__ __device__ Index expansion_items(const BasicRadialExpansion<T>& job) {
  return job.z.rows * job.out.cols * ceil_div(job.p(), kExpansionRows);
}

/// Centre j's part of rows first, first + 1, ... of the blocks' products; the sums are those of
/// add_expansion in host/radial-inl.hpp.
template <class T>
__device__ __forceinline__ void add_centre(const BasicRadialExpansion<T>& job, Index i, Index j,
                                           MatrixView<const T> coefficients, Index first,
                                           T (&sums)[kExpansionRows]) {
  const T* inverse = job.kernel.inverse_lengthscales;
  const Offsets<T> t{&job.z(i, 0), &job.centres(0, j), job.centres.row_stride, inverse};
  const detail::BasicProfile<T> profile = profile_of(job.kernel, t);
  const T* g = profile.g;
  T e = 0;
  for (Index c = 0; c + 1 < coefficients.rows; ++c)
    e = std::fma(coefficients(1 + c, j), t(c) * inverse[c], e);
  const T along = g[1] * coefficients(0, j) - g[2] * e;
  DRFF_UNROLL
  for (int k = 0; k < kExpansionRows; ++k) {
    const Index c = first + k - 1;
    if (first + k >= job.first + job.p()) break;
    const T own = coefficients.rows > 1 || c < 0 ? coefficients(1 + c, j) : 0;
    sums[k] +=
        c < 0 ? g[0] * own - g[1] * e : (along * t(c) - g[1] * own * inverse[c]) * inverse[c];
  }
}

/// A block takes one output at one point, and its threads share the centres.
template <class T>
__global__ void __launch_bounds__(kExpansionThreads, 1)
    radial_expansion(const BasicRadialExpansion<T> job) {
  __shared__ double by_thread[kExpansionRows][kExpansionThreads + 1];
  const int thread = static_cast<int>(threadIdx.x);
  for (Index item = blockIdx.x; item < expansion_items(job); item += gridDim.x) {
    const Index i = item % job.z.rows;
    const Index r = item / job.z.rows % job.out.cols;
    const Index row = item / job.z.rows / job.out.cols * kExpansionRows;
    T sums[kExpansionRows] = {};
    for (Index j = thread; j < job.centres.cols; j += kExpansionThreads)
      add_centre(job, i, j, job.coefficients.slice_rows(r * job.q(), job.q()), job.first + row,
                 sums);
    DRFF_UNROLL
    for (int k = 0; k < kExpansionRows; ++k) by_thread[k][thread] = sums[k];
    __syncthreads();
    if (thread < kExpansionRows && row + thread < job.p()) {
      double sum = 0;
      for (int other = 0; other < kExpansionThreads; ++other) sum += by_thread[thread][other];
      job.out(i * job.p() + row + thread, r) = sum;
    }
    __syncthreads();
  }
}

}  // namespace

void launch_radial_gram(const RadialMatrix& job, cudaStream_t stream) {
  const Index tiles = ceil_div(job.x.rows, kTileRows) * ceil_div(job.y.rows, kTileCols);
  launch("forming radial Gram blocks", radial_gram,
         {std::min(tiles, kMostRadialBlocks), kTileRows * kTileCols}, stream, job);
}

void launch_radial_slopes(const RadialMatrix& job, detail::View partial, cudaStream_t stream) {
  launch("differentiating by the lengthscales", radial_slopes, grid_stride_shape(partial.cols),
         stream, job, partial);
}

template <Real T>
void launch_radial_expansion(const BasicRadialExpansion<T>& job, cudaStream_t stream) {
  launch("summing over centres", radial_expansion<T>,
         {std::min(expansion_items(job), kMostRadialBlocks), kExpansionThreads}, stream, job);
}

template void launch_radial_expansion(const BasicRadialExpansion<float>&, cudaStream_t);
template void launch_radial_expansion(const BasicRadialExpansion<double>&, cudaStream_t);

}  // namespace drff::gpu
