// The fused kernels of the matrix-free products. A block stages a tile of sources and their weights
// in shared memory, from which every load is one broadcast to a warp. A thread keeps 8 phases and
// its sums in registers, so that each load of four numbers serves 8 multiply-adds of the sums.
#include "backend/centre.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/launch.cuh"
#include "cuda/product_kernels.hpp"

namespace drff::gpu {
namespace {

using detail::ceil_div;

constexpr int kSourceGroup = 4;
constexpr int kSourceTile = 32;
/// A sum runs in f32 over this many sources, and then in double.
constexpr Index kStretch = 256;

template <class T>
struct alignas(16) Group {
  T at[kSourceGroup];
};

/// What one thread does for its block's targets, slab of sources and run of columns.
///
/// Phi c has two targets and one group of sources at a time, since a weight meets a cosine or a
/// sine. Phi' v has one target and two groups, since a weight meets both. A run has at most
/// `Columns` columns.
template <class T, bool Project, int Columns>
class SumWorker {
 public:
  static constexpr int kTargets = Project ? 1 : 2;
  static constexpr int kGroups = 2 / kTargets;
  static constexpr int kWeightRows = Project ? 1 : 2;  ///< for each column

  __host__ __device__ static Index column_count(const FourierSums<T>& job) {
    return job.weights.rows / kWeightRows;
  }
  __host__ __device__ static Index target_tiles(const FourierSums<T>& job) {
    return ceil_div(job.targets.cols, kTargets * job.threads);
  }
  __host__ __device__ static Index item_count(const FourierSums<T>& job) {
    return target_tiles(job) * job.slabs * ceil_div(column_count(job), Columns);
  }

  __device__ __forceinline__ SumWorker(const FourierSums<T>& job, Index item)
      : job_(job),
        dim_(static_cast<int>(job.targets.rows)),
        first_target_(item % target_tiles(job) * kTargets * job.threads + threadIdx.x),
        slab_(item / target_tiles(job) % job.slabs),
        first_column_(item / target_tiles(job) / job.slabs * Columns),
        columns_(at_most(column_count(job) - first_column_, Columns)) {}

  __device__ __forceinline__ void run() const {
    const Index tiles = ceil_div(job_.sources.cols, kSourceTile);
    const Index end_tile = (slab_ + 1) * tiles / job_.slabs;
    constexpr Index kTilesInStretch = sizeof(T) == 4 ? kStretch / kSourceTile : Index{1} << 40;
    for (Index tile = slab_ * tiles / job_.slabs; tile < end_tile;) {
      T sums[2][Columns] = {};  // of each target, or of the cosines and the sines
      for (const Index begin = tile; tile < end_tile && tile - begin < kTilesInStretch; ++tile) {
        const int count = at_most(job_.sources.cols - tile * kSourceTile, kSourceTile);
        stage(tile * kSourceTile, count);
        __syncthreads();
        DRFF_DO_NOT_UNROLL
        for (int group = 0; group * kSourceGroup < count && first_target_ < job_.targets.cols;
             group += kGroups)
          add_groups(group, sums);
        __syncthreads();
      }
      add_to_memory(sums);
    }
  }

 private:
  __device__ __forceinline__ static int at_most(Index count, Index limit) {
    return static_cast<int>(count < limit ? count : limit);
  }

  /// Shared memory has a row for each coordinate, and then for each weight.
  __device__ __forceinline__ static Group<T> staged(int row, int group) {
    return dynamic_shared<Group<T>>()[row * (kSourceTile / kSourceGroup) + group];
  }

  __device__ __forceinline__ void stage(Index first, int count) const {
    const int source = static_cast<int>(threadIdx.x) % kSourceTile;
    for (int row = static_cast<int>(threadIdx.x) / kSourceTile; row < dim_ + kWeightRows * columns_;
         row += job_.threads / kSourceTile) {
      const T* from = row < dim_ ? &job_.sources(row, first)
                                 : &job_.weights(kWeightRows * first_column_ + row - dim_, first);
      dynamic_shared<T>()[row * kSourceTile + source] = source < count ? from[source] : 0;
    }
  }

  __device__ __forceinline__ void form_phases(int group, T (&phases)[2 * kSourceGroup]) const {
    const T* own = job_.targets.data + first_target_;
    const int second = first_target_ + job_.threads < job_.targets.cols ? job_.threads : 0;
    DRFF_UNROLL_TWICE
    for (int c = 0; c < dim_; ++c, own += job_.targets.row_stride) {
      DRFF_UNROLL
      for (int half = 0; half < 2; ++half) {
        const T coordinate = own[Project ? 0 : half * second];
        const Group<T> others = staged(c, group + (Project ? half : 0));
        for (int e = 0; e < kSourceGroup; ++e) {
          T& phase = phases[half * kSourceGroup + e];
          phase = std::fma(coordinate, others.at[e], phase);
        }
      }
    }
  }

  __device__ __forceinline__ static void add_dot(const Group<T>& a, const Group<T>& b, T& sum) {
    for (int e = 0; e < kSourceGroup; ++e) sum = std::fma(a.at[e], b.at[e], sum);
  }

  __device__ __forceinline__ void add_groups(int group, T (&sums)[2][Columns]) const {
    T phases[2 * kSourceGroup] = {};
    form_phases(group, phases);
    Wave<T> waves[2 * kSourceGroup];
    cos_sin(phases, waves);
    Group<T> cosines[2];
    Group<T> sines[2];
    DRFF_UNROLL
    for (int e = 0; e < 2 * kSourceGroup; ++e) {
      cosines[e / kSourceGroup].at[e % kSourceGroup] = waves[e].cosine;
      sines[e / kSourceGroup].at[e % kSourceGroup] = waves[e].sine;
    }
    DRFF_UNROLL
    for (int k = 0; k < Columns; ++k) {
      if (k >= columns_) break;
      const Group<T> first = staged(dim_ + kWeightRows * k, group);
      const Group<T> second =
          Project ? staged(dim_ + k, group + 1) : staged(dim_ + 2 * k + 1, group);
      add_dot(first, cosines[0], sums[0][k]);
      add_dot(first, Project ? sines[0] : cosines[1], sums[1][k]);
      add_dot(second, Project ? cosines[1] : sines[0], sums[0][k]);
      add_dot(second, sines[1], sums[1][k]);
    }
  }

  __device__ __forceinline__ void add_to_memory(const T (&sums)[2][Columns]) const {
    constexpr int kSumRows = Project ? 2 : 1;
    const Index targets = job_.targets.cols;
    double* out = job_.sums + kSumRows * (slab_ * column_count(job_) + first_column_) * targets +
                  first_target_;
    const Index second = Project ? targets : job_.threads;
    const bool has_second = first_target_ + (Project ? 0 : job_.threads) < targets;
    DRFF_UNROLL
    for (int k = 0; k < Columns; ++k, out += kSumRows * targets) {
      if (k >= columns_ || first_target_ >= targets) break;
      out[0] += sums[0][k];
      if (has_second) out[second] += sums[1][k];
    }
  }

  const FourierSums<T>& job_;
  int dim_;
  Index first_target_;
  Index slab_;
  Index first_column_;
  int columns_;
};

/// As many resident blocks as leave room for a thread's sums in registers: 128 of them with 4.
template <class T, int Columns>
[[maybe_unused]] constexpr int kResidentSumBlocks = sizeof(T) == 4 || Columns <= 4
                                                        ? 4
                                                        : (Columns <= 10 ? 3 : 2);

template <class T, bool Project, int Columns>
__global__ void __launch_bounds__(kMostSumThreads, kResidentSumBlocks<T, Columns>)
    fourier_sums(const FourierSums<T> job) {
  using Worker = SumWorker<T, Project, Columns>;
  for (Index item = blockIdx.x; item < Worker::item_count(job); item += gridDim.x)
    Worker(job, item).run();
}

/// With the first of the widths that holds all the columns, or else the last.
template <class T, bool Project, int Columns, int... Wider>
void launch_sums(std::string_view doing, const FourierSums<T>& job, cudaStream_t stream) {
  using Worker = SumWorker<T, Project, Columns>;
  if constexpr (sizeof...(Wider) > 0) {
    if (Worker::column_count(job) > Columns)
      return launch_sums<T, Project, Wider...>(doing, job, stream);
  }
  const Index rows =
      job.targets.rows + std::min<Index>(job.weights.rows, Worker::kWeightRows * Columns);
  launch(doing, fourier_sums<T, Project, Columns>,
         {std::min<Index>(Worker::item_count(job), 1 << 16), job.threads,
          rows * kSourceTile * detail::kBytes<T>},
         stream, job);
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
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    fold(const detail::WaveMap<T> map, const detail::WaveRows<T> weights) {
  const Index m = map.frequencies.cols;
  for (Index k = thread_number(); k < map.operators * m; k += thread_count())
    map.fold(k / m, k % m, weights);
}

template <class T>
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    unfold(const detail::WaveMap<T> map, const detail::WaveRows<const double> sums) {
  const Index m = map.frequencies.cols;
  for (Index k = thread_number(); k < map.coefficients.cols * m; k += thread_count())
    map.unfold(k % m, k / m, k / m + 1, sums);
}

}  // namespace

template <Real T>
void launch_evaluation(const FourierSums<T>& job, cudaStream_t stream) {
  launch_sums<T, false, 1, 4, 10, kSumColumns>("summing over frequencies", job, stream);
}

template <Real T>
void launch_projection(const FourierSums<T>& job, cudaStream_t stream) {
  launch_sums<T, true, 1, 4, 10, kSumColumns>("summing over points", job, stream);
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
void launch_fold(const detail::WaveMap<T>& map, const detail::WaveRows<T>& weights,
                 cudaStream_t stream) {
  launch("folding symbols into coefficients", fold<T>,
         grid_stride_shape(map.operators * map.frequencies.cols), stream, map, weights);
}

template <Real T>
void launch_unfold(const detail::WaveMap<T>& map, const detail::WaveRows<const double>& sums,
                   cudaStream_t stream) {
  launch("applying symbols to sums", unfold<T>,
         grid_stride_shape(map.coefficients.cols * map.frequencies.cols), stream, map, sums);
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define DRFF_INSTANTIATE_PRODUCTS(T)                                                              \
  template void launch_evaluation(const FourierSums<T>&, cudaStream_t);                           \
  template void launch_projection(const FourierSums<T>&, cudaStream_t);                           \
  template void launch_scatter(InputView, RowRun, const double*, MatrixView<T>, cudaStream_t);    \
  template void launch_collect(MatrixView<const double>, Index, RowRun, MatrixView<T>,            \
                               cudaStream_t);                                                     \
  template void launch_fold(const detail::WaveMap<T>&, const detail::WaveRows<T>&, cudaStream_t); \
  template void launch_unfold(const detail::WaveMap<T>&, const detail::WaveRows<const double>&,   \
                              cudaStream_t)
// NOLINTEND(bugprone-macro-parentheses)

DRFF_INSTANTIATE_PRODUCTS(float);
DRFF_INSTANTIATE_PRODUCTS(double);

}  // namespace drff::gpu
