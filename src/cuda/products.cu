// The fused kernels of the matrix-free products. Phases, sines and sums stay in registers. All
// threads of a warp read the same sources, so each such load is one broadcast from the L1 cache,
// and neither shared memory nor a barrier is needed.
#include "backend/centre.hpp"
#include "backend/phase_rotation.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/device_map.cuh"
#include "cuda/launch.cuh"
#include "cuda/product_kernels.hpp"

namespace drff::gpu {
namespace {

using detail::ceil_div;
using detail::WavePair;

/// A sum runs in T over this many sources, and then in double.
constexpr Index kStretch = 256;

template <class T>
struct alignas(16) Group {
  T at[kSourceGroup];
};

template <class T>
__device__ __forceinline__ Group<T> group_at(MatrixView<const T> array, Index row, Index source) {
  return *reinterpret_cast<const Group<T>*>(array.data + row * array.row_stride + source);
}

template <class T>
__device__ __forceinline__ void form_waves(const FourierSums<T>& job, Index target, Index source,
                                           Group<T>& cosines, Group<T>& sines) {
  Group<T> phases{};
  for (Index c = 0; c < job.targets.rows; ++c) {
    const T own = job.targets.data[c * job.targets.row_stride + target];
    const Group<T> others = group_at(job.sources, c, source);
    for (int e = 0; e < kSourceGroup; ++e) phases.at[e] = std::fma(own, others.at[e], phases.at[e]);
  }
  DRFF_UNROLL
  for (int e = 0; e < kSourceGroup; ++e) cos_sin(phases.at[e], cosines.at[e], sines.at[e]);
}

template <class T>
__device__ __forceinline__ void add_dot(const Group<T>& a, const Group<T>& b, T& sum) {
  for (int e = 0; e < kSourceGroup; ++e) sum = std::fma(a.at[e], b.at[e], sum);
}

/// Columns first_column, ..., first_column + columns - 1, over sources first, ..., end - 1.
template <class T, bool Project>
__device__ __forceinline__ void add_stretch(const FourierSums<T>& job, Index target, Index first,
                                            Index end, Index first_column, int columns,
                                            double* out) {
  constexpr int kEach = Project ? 2 : 1;
  T sums[kSumColumns * kEach] = {};
  for (Index source = first; source < end; source += kSourceGroup) {
    Group<T> cosines;
    Group<T> sines;
    form_waves(job, target, source, cosines, sines);
    DRFF_UNROLL
    for (int k = 0; k < kSumColumns; ++k) {
      if (k >= columns) break;
      const Index row = (Project ? 1 : 2) * (first_column + k);
      add_dot(group_at(job.weights, row, source), cosines, sums[kEach * k]);
      add_dot(group_at(job.weights, row + 2 - kEach, source), sines, sums[kEach * k + kEach - 1]);
    }
  }
  DRFF_UNROLL
  for (int k = 0; k < kSumColumns * kEach; ++k) {
    if (k < columns * kEach) out[(kEach * first_column + k) * job.targets.cols] += sums[k];
  }
}

template <class T, bool Project>
__host__ __device__ Index column_count(const FourierSums<T>& job) {
  return Project ? job.weights.rows : job.weights.rows / 2;
}

/// Targets are padded to whole blocks, so that a warp has one slab and one run of columns.
template <class T, bool Project>
__host__ __device__ Index item_count(const FourierSums<T>& job) {
  return detail::round_up(job.targets.cols, kGridStrideThreads) * job.slabs *
         ceil_div(column_count<T, Project>(job), kSumColumns);
}

/// As many resident blocks as leave room for a thread's sums in registers.
template <class T, bool Project>
__global__ void __launch_bounds__(kGridStrideThreads, (sizeof(T) == 4 ? 5 : 4) - (Project ? 1 : 0))
    fourier_sums(const FourierSums<T> job) {
  const Index padded = detail::round_up(job.targets.cols, kGridStrideThreads);
  const Index columns = column_count<T, Project>(job);
  const Index groups = ceil_div(job.sources.cols, kSourceGroup);
  for (Index item = thread_number(); item < item_count<T, Project>(job); item += thread_count()) {
    const Index target = item % padded;
    if (target >= job.targets.cols) continue;
    const Index slab = item / padded % job.slabs;
    const Index first_column = item / padded / job.slabs * kSumColumns;
    const Index left = columns - first_column;
    const Index end = (slab + 1) * groups / job.slabs * kSourceGroup;
    double* out = job.sums + slab * (Project ? 2 : 1) * columns * job.targets.cols + target;
    for (Index first = slab * groups / job.slabs * kSourceGroup; first < end; first += kStretch) {
      add_stretch<T, Project>(job, target, first, first + kStretch < end ? first + kStretch : end,
                              first_column,
                              static_cast<int>(left < kSumColumns ? left : kSumColumns), out);
    }
  }
}

template <class T>
__global__ void scatter(const InputView rows, const RowRun run, const double* centre,
                        const MatrixView<T> out) {
  for (Index k = thread_number(); k < rows.rows * rows.cols; k += thread_count()) {
    const Index row = run.first + k / rows.cols;
    out(row % run.operators * rows.cols + k % rows.cols, row / run.operators) =
        detail::centred<T>(rows, centre, k / rows.cols, k % rows.cols);
  }
}

template <class T>
__global__ void collect(const MatrixView<const double> sums, Index slabs, const RowRun run,
                        const MatrixView<T> rows) {
  for (Index k = thread_number(); k < rows.rows * rows.cols; k += thread_count()) {
    const Index row = run.first + k % rows.rows;
    const Index col = k / rows.rows;
    const double* first = &sums(row % run.operators * rows.cols + col, row / run.operators);
    double total = 0;
    for (Index slab = 0; slab < slabs; ++slab) total += first[slab * sums.rows * sums.cols];
    rows(k % rows.rows, col) = static_cast<T>(total);
  }
}

template <class T>
__device__ __forceinline__ WavePair turn_of(const DeviceMap<T>& map, Index j) {
  const MatrixView<const T>& w = map.frequencies;
  return detail::phase_turn(&w(0, j), w.row_stride, w.rows, map.centre,
                            map.offsets == nullptr ? 0 : map.offsets[j]);
}

template <class T>
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    fold(const DeviceMap<T> map, const MatrixView<T> weights) {
  const MatrixView<double>& given = map.coefficients;
  const Index m = map.frequencies.cols;
  for (Index k = thread_number(); k < map.operators * m; k += thread_count()) {
    const Index j = k % m;
    const WavePair turn = turn_of(map, j);
    const detail::Symbol symbol = symbol_of(map, k / m, j);
    for (Index side = 0; side < given.cols; ++side) {
      const WavePair pair{given(j, side), given.rows > m ? given(m + j, side) : 0};
      const WavePair folded = detail::to_bare(pair, turn).times(symbol.real, -symbol.imaginary);
      const Index row = 2 * (k / m * given.cols + side);
      weights(row, j) = static_cast<T>(folded.cosine);
      weights(row + 1, j) = static_cast<T>(folded.sine);
    }
  }
}

template <class T>
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    unfold(const DeviceMap<T> map, const MatrixView<const double> sums) {
  const MatrixView<double>& out = map.coefficients;
  const Index m = map.frequencies.cols;
  for (Index k = thread_number(); k < out.cols * m; k += thread_count()) {
    const Index j = k % m;
    const Index side = k / m;
    WavePair total;
    for (Index op = 0; op < map.operators; ++op) {
      const detail::Symbol symbol = symbol_of(map, op, j);
      const double* sum = &sums(j, 2 * (op * out.cols + side));
      const WavePair term = WavePair{sum[0], sum[1]}.times(symbol.real, symbol.imaginary);
      total = {total.cosine + term.cosine, total.sine + term.sine};
    }
    total = detail::to_map(total, turn_of(map, j), out.rows > m);
    out(j, side) = total.cosine;
    if (out.rows > m) out(m + j, side) = total.sine;
  }
}

}  // namespace

template <Real T>
void launch_evaluation(const FourierSums<T>& job, cudaStream_t stream) {
  launch("summing over frequencies", fourier_sums<T, false>,
         grid_stride_shape(item_count<T, false>(job)), stream, job);
}

template <Real T>
void launch_projection(const FourierSums<T>& job, cudaStream_t stream) {
  launch("summing over points", fourier_sums<T, true>, grid_stride_shape(item_count<T, true>(job)),
         stream, job);
}

template <Real T>
void launch_scatter(InputView rows, RowRun run, const double* centre, MatrixView<T> out,
                    cudaStream_t stream) {
  launch("transposing rows", scatter<T>, grid_stride_shape(rows.rows * rows.cols), stream, rows,
         run, centre, out);
}

template <Real T>
void launch_collect(MatrixView<const double> sums, Index slabs, RowRun run, MatrixView<T> rows,
                    cudaStream_t stream) {
  launch("collecting sums", collect<T>, grid_stride_shape(rows.rows * rows.cols), stream, sums,
         slabs, run, rows);
}

template <Real T>
void launch_fold(const DeviceMap<T>& map, MatrixView<T> weights, cudaStream_t stream) {
  launch("folding symbols into coefficients", fold<T>,
         grid_stride_shape(map.operators * map.frequencies.cols), stream, map, weights);
}

template <Real T>
void launch_unfold(const DeviceMap<T>& map, MatrixView<const double> sums, cudaStream_t stream) {
  launch("applying symbols to sums", unfold<T>,
         grid_stride_shape(map.coefficients.cols * map.frequencies.cols), stream, map, sums);
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define DRFF_INSTANTIATE_PRODUCTS(T)                                                           \
  template void launch_evaluation(const FourierSums<T>&, cudaStream_t);                        \
  template void launch_projection(const FourierSums<T>&, cudaStream_t);                        \
  template void launch_scatter(InputView, RowRun, const double*, MatrixView<T>, cudaStream_t); \
  template void launch_collect(MatrixView<const double>, Index, RowRun, MatrixView<T>,         \
                               cudaStream_t);                                                  \
  template void launch_fold(const DeviceMap<T>&, MatrixView<T>, cudaStream_t);                 \
  template void launch_unfold(const DeviceMap<T>&, MatrixView<const double>, cudaStream_t)
// NOLINTEND(bugprone-macro-parentheses)

DRFF_INSTANTIATE_PRODUCTS(float);
DRFF_INSTANTIATE_PRODUCTS(double);

}  // namespace drff::gpu
