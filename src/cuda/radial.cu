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
using detail::SumMatrix;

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

/// A thread adds up the terms of one pair, each of which has only a few entries of its block.
__global__ void __launch_bounds__(kGridStrideThreads, 1) sum_gram(const SumMatrix job) {
  const Index p = job.p();
  const Index q = job.q();
  for (Index pair = thread_number(); pair < job.x.rows * job.y.rows; pair += thread_count()) {
    const Index i = pair / job.y.rows;
    const Index j = pair % job.y.rows;
    if (job.symmetric && j > i) continue;
    const detail::View block = job.blocks.block(i * p, j * q, p, q);
    for (Index a = 0; a < p; ++a) {
      for (Index b = 0; b < q; ++b) block(a, b) = 0;
    }
    for (Index t = 0; t < job.kernel.count; ++t) {
      const detail::RadialSummand& term = job.kernel.terms[t];
      const detail::SummandPair own(job.kernel, term, &job.x(i, 0), &job.y(j, 0));
      own.add_to(term.kernel.profile(own.square()), block);
    }
  }
}

__global__ void __launch_bounds__(kGridStrideThreads, 1)
    sum_slopes(const SumMatrix job, const detail::View partial) {
  const Index slabs = partial.cols / job.y.rows;
  const Index p = job.p();
  const Index q = job.q();
  for (Index item = thread_number(); item < partial.cols; item += thread_count()) {
    const Index j = item % job.y.rows;
    for (Index k = 0; k < partial.rows; ++k) partial(k, item) = 0;
    for (Index i = item / job.y.rows; i < job.x.rows; i += slabs) {
      for (Index t = 0; t < job.kernel.count && (!job.symmetric || j <= i); ++t) {
        const detail::RadialSummand& term = job.kernel.terms[t];
        const detail::SummandPair own(job.kernel, term, &job.x(i, 0), &job.y(j, 0));
        const double shared = own.add_slopes(
            term.kernel.profile(own.square()), job.blocks.block(i * p, j * q, p, q),
            job.symmetric && j < i ? 2 : 1, &partial(term.first_entry, item), partial.row_stride);
        for (Index k = 0; k < term.kernel.dim; ++k)
          partial(term.weight_entry() + 1 + k, item) -= shared * own.t(k) * own.t(k);
      }
    }
  }
}

constexpr int kExpansionThreads = 128;
/// A thread's sums are in T for this many centres, and in double beyond.
constexpr Index kCentresOfAStretch = 256;
constexpr Index kMostStagedBytes = 32 << 10;

/// Whether a block keeps its points in shared memory, input by input.
template <class T>
__host__ __device__ bool stages_points(const BasicRadialExpansion<T>& job, int points) {
  return points * job.kernel.dim * static_cast<Index>(sizeof(T)) <= kMostStagedBytes;
}

template <class T>
__host__ __device__ Index expansion_items(const BasicRadialExpansion<T>& job, int points,
                                          int rows) {
  return ceil_div(job.z.rows, points) * job.out.cols * ceil_div(job.p(), rows);
}

/// Centre j's part of rows first, first + 1, ... of the blocks' products at the point x. The sums
/// are those of add_expansion in host/radial-inl.hpp, but that of a partial lacks a factor 1 / l^2.
template <class T, int kRows>
__device__ __forceinline__ void add_centre(const BasicRadialExpansion<T>& job,
                                           MatrixView<const T> x, Index j,
                                           MatrixView<const T> coefficients, Index first,
                                           T (&sums)[kRows]) {
  const bool has_slopes = coefficients.rows > 1;
  T s = 0;
  T e = 0;
  for (Index c = 0; c < job.kernel.dim; ++c) {
    const T inverse = job.kernel.inverse_lengthscales[c];
    const T t = (x(0, c) - job.centres(c, j)) * inverse;
    s = std::fma(t, t, s);
    if (has_slopes) e = std::fma(coefficients(1 + c, j), t * inverse, e);
  }
  const detail::BasicProfile<T> profile = job.kernel.profile(s);
  const T* g = profile.g;
  const T along = g[1] * coefficients(0, j) - g[2] * e;
  DRFF_UNROLL
  for (int k = 0; k < kRows; ++k) {
    const Index c = first + k - 1;
    if (first + k >= job.first + job.p()) break;
    const T own = has_slopes || c < 0 ? coefficients(1 + c, j) : 0;
    sums[k] += c < 0 ? g[0] * own - g[1] * e : along * (x(0, c) - job.centres(c, j)) - g[1] * own;
  }
}

/// A block takes one output at a run of `points` points, which share each centre that is read. With
/// fewer points than threads, several threads divide the centres of a point. A thread keeps kRows
/// of its point's results in registers, and further ones repeat its profiles.
template <class T, int kRows>
__global__ void __launch_bounds__(kExpansionThreads, 3)
    radial_expansion(const BasicRadialExpansion<T> job, const int points) {
  __shared__ double by_thread[kRows][kExpansionThreads + 1];
  const int thread = static_cast<int>(threadIdx.x);
  const Index lanes = kExpansionThreads / points;
  const Index runs = ceil_div(job.z.rows, points);
  for (Index item = blockIdx.x; item < expansion_items(job, points, kRows); item += gridDim.x) {
    const Index top = item % runs * points;
    const Index r = item / runs % job.out.cols;
    const Index row = item / runs / job.out.cols * kRows;
    MatrixView<const T> run =
        job.z.slice_rows(top, top + points <= job.z.rows ? points : job.z.rows - top);
    if (stages_points(job, points)) {
      const MatrixView<T> staged(dynamic_shared<T>(), run.rows, run.cols, 1, points);
      for (Index k = thread; k < run.rows * run.cols; k += kExpansionThreads)
        staged(k / run.cols, k % run.cols) = run(k / run.cols, k % run.cols);
      run = staged;
      __syncthreads();
    }
    DRFF_UNROLL
    for (int k = 0; k < kRows; ++k) by_thread[k][thread] = 0;
    for (Index j = thread / points; j < job.centres.cols && thread % points < run.rows;) {
      T sums[kRows] = {};
      for (Index taken = 0; taken < kCentresOfAStretch && j < job.centres.cols; ++taken, j += lanes)
        add_centre(job, run.slice_rows(thread % points, 1), j,
                   job.coefficients.slice_rows(r * job.q(), job.q()), job.first + row, sums);
      DRFF_UNROLL
      for (int k = 0; k < kRows; ++k) by_thread[k][thread] += sums[k];
    }
    __syncthreads();
    for (int at = thread; at < run.rows * kRows; at += kExpansionThreads) {
      const int point = at / kRows;
      const Index result = row + at % kRows;
      if (result >= job.p()) continue;
      double sum = 0;
      for (int other = point; other < kExpansionThreads; other += points)
        sum += by_thread[at % kRows][other];
      const Index c = job.first + result - 1;
      const double inverse = c < 0 ? 1 : job.kernel.inverse_lengthscales[c];
      job.out((top + point) * job.p() + result, r) = sum * inverse * inverse;
    }
    __syncthreads();
  }
}

/// As many points in a block as leave the GPU full, and more if threads would else be short of
/// centres.
template <class T, int kRows>
void launch_expansion(const BasicRadialExpansion<T>& job, Index multiprocessors,
                      cudaStream_t stream) {
  constexpr Index kBlocksOfAMultiprocessor = 4;
  constexpr Index kLeastCentres = 4;
  int points = 1;
  while (points < kExpansionThreads && points < job.z.rows && stages_points(job, 2 * points) &&
         (expansion_items(job, 2 * points, kRows) >= kBlocksOfAMultiprocessor * multiprocessors ||
          job.centres.cols * points < kLeastCentres * kExpansionThreads))
    points *= 2;
  launch("summing over centres", radial_expansion<T, kRows>,
         {std::min(expansion_items(job, points, kRows), kMostRadialBlocks), kExpansionThreads,
          stages_points(job, points) ? points * job.kernel.dim * detail::kBytes<T> : 0},
         stream, job, points);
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

void launch_sum_gram(const SumMatrix& job, cudaStream_t stream) {
  launch("forming the Gram blocks of a sum", sum_gram, grid_stride_shape(job.x.rows * job.y.rows),
         stream, job);
}

void launch_radial_slopes(const SumMatrix& job, detail::View partial, cudaStream_t stream) {
  launch("differentiating by the metrics", sum_slopes, grid_stride_shape(partial.cols), stream, job,
         partial);
}

template <Real T>
void launch_radial_expansion(const BasicRadialExpansion<T>& job, Index multiprocessors,
                             cudaStream_t stream) {
  job.p() <= 4 ? launch_expansion<T, 4>(job, multiprocessors, stream)
               : launch_expansion<T, 12>(job, multiprocessors, stream);
}

template void launch_radial_expansion(const BasicRadialExpansion<float>&, Index, cudaStream_t);
template void launch_radial_expansion(const BasicRadialExpansion<double>&, Index, cudaStream_t);

}  // namespace drff::gpu
