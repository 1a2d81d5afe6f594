// The kernels of the pairwise Gram method.
//
// A block stages the cosines and sines of its 32 + 32 points in shared memory, a run of frequencies
// at a time. A thread owns 2 x 2 pairs. For each frequency it forms their cos or sin(w.x - w.y) in
// registers and spends them on up to 12 sums: 56 multiply-adds for five loads of four numbers.
// Meanwhile the next run is on its way from memory to registers, and then to a second buffer.
#include <cmath>

#include "cuda/launch.cuh"
#include "cuda/pair_kernels.hpp"

namespace drff::gpu {
namespace {

constexpr int kPairSide = kPairTile / 2;
constexpr int kPairThreads = kPairSide * kPairSide;
constexpr int kGroupQuads = kGroupSums / kSumQuad;

/// Frequencies in a run. A thread then fetches one of them, for two points of each side.
constexpr int kRun = kPairThreads / kPairSide;

template <class T>
struct alignas(16) Quad {
  T at[kSumQuad];
};

/// Each Quad of a side is (cos, sin) of two points. The odd width spreads a column over the banks.
template <class T>
struct StagedRun {
  Quad<T> x[kRun][kPairSide + 1];
  Quad<T> y[kRun][kPairSide + 1];
  Quad<T> weights[kRun][kGroupQuads];
};

/// A thread's share of a run.
template <class T>
struct FetchedRun {
  Quad<T> x;
  Quad<T> y;
  T weight;
};

/// Beyond the points and the frequencies, entries are 0.
template <class T>
__device__ __forceinline__ Quad<T> fetch_waves(MatrixView<const T> waves, Index first_point,
                                               Index first_frequency) {
  const Index m = waves.cols / 2;
  const Index j = first_frequency + threadIdx.x % kRun;
  Quad<T> fetched{};
  DRFF_UNROLL
  for (int p = 0; p < 2; ++p) {
    const Index i = first_point + 2 * (threadIdx.x / kRun) + p;
    if (i >= waves.rows || j >= m) continue;
    fetched.at[2 * p] = waves.data[i * waves.cols + j];
    fetched.at[2 * p + 1] = waves.data[i * waves.cols + m + j];
  }
  return fetched;
}

/// With `turned` a point of x is stored as (sin, -cos), so that the formula for cos(a - b) gives
/// sin(a - b).
template <class T>
__device__ __forceinline__ void stage_run(const FetchedRun<T>& fetched, bool turned,
                                          StagedRun<T>& run) {
  const unsigned thread = threadIdx.x;
  const T(&x)[kSumQuad] = fetched.x.at;
  run.x[thread % kRun][thread / kRun] = turned ? Quad<T>{{x[1], -x[0], x[3], -x[2]}} : fetched.x;
  run.y[thread % kRun][thread / kRun] = fetched.y;
  if (thread < kRun * kGroupSums) {
    run.weights[thread / kGroupSums][thread / kSumQuad % kGroupQuads].at[thread % kSumQuad] =
        fetched.weight;
  }
}

template <int Quads, class T>
__device__ __forceinline__ void add_run(const StagedRun<T>& run, T (&sums)[4][kGroupSums]) {
  DRFF_UNROLL_TWICE
  for (int k = 0; k < kRun; ++k) {
    const Quad<T> x = run.x[k][threadIdx.x / kPairSide];
    const Quad<T> y = run.y[k][threadIdx.x % kPairSide];
    T terms[4];
    DRFF_UNROLL
    for (int pair = 0; pair < 4; ++pair) {
      const int i = 2 * (pair / 2);
      const int j = 2 * (pair % 2);
      terms[pair] = std::fma(x.at[i + 1], y.at[j + 1], x.at[i] * y.at[j]);
    }
    DRFF_UNROLL
    for (int q = 0; q < Quads; ++q) {
      const Quad<T> weights = run.weights[k][q];
      DRFF_UNROLL
      for (int e = 0; e < 4 * kSumQuad; ++e) {
        T& sum = sums[e / kSumQuad][q * kSumQuad + e % kSumQuad];
        sum = std::fma(weights.at[e % kSumQuad], terms[e / kSumQuad], sum);
      }
    }
  }
}

template <class T>
__global__ void __launch_bounds__(kPairThreads, sizeof(T) == 4 ? 2 : 1)
    pair_sums(const PairSums<T> job) {
  const auto groups = static_cast<unsigned>(job.structure.group_count);
  const auto across = static_cast<unsigned>(detail::ceil_div(job.y.rows, kPairTile));
  const Index top = Index{blockIdx.x / groups / across} * kPairTile;
  const Index left = Index{blockIdx.x / groups % across} * kPairTile;
  if (job.symmetric && left > top) return;
  const detail::SumGroup group = job.structure.groups[blockIdx.x % groups];
  const Index m = job.x.cols / 2;
  const T* weights = job.weights + blockIdx.x % groups * m * kGroupSums;
  const int thread = static_cast<int>(threadIdx.x);
  const auto fetch = [&](Index first) {
    const bool has_weight = thread < kRun * kGroupSums && first + thread / kGroupSums < m;
    return FetchedRun<T>{fetch_waves(job.x, top, first), fetch_waves(job.y, left, first),
                         has_weight ? weights[first * kGroupSums + thread] : 0};
  };

  T sums[4][kGroupSums] = {};
  FetchedRun<T> fetched = fetch(0);
  for (Index first = 0; first < m; first += kRun) {
    // Every thread is done with this buffer, since it has passed the barrier of the run between.
    StagedRun<T>& run = dynamic_shared<StagedRun<T>>()[first / kRun % 2];
    stage_run(fetched, group.sine, run);
    __syncthreads();
    fetched = fetch(first + kRun);
    if (group.rows > 2 * kSumQuad) {
      add_run<3>(run, sums);
    } else if (group.rows > kSumQuad) {
      add_run<2>(run, sums);
    } else {
      add_run<1>(run, sums);
    }
  }

  DRFF_UNROLL
  for (int pair = 0; pair < 4; ++pair) {
    const Index i = top + 2 * (thread / kPairSide) + pair / 2;
    const Index j = left + 2 * (thread % kPairSide) + pair % 2;
    if (i >= job.x.rows || j >= job.y.rows) continue;
    T* out = job.sums + (group.first * job.x.rows + i) * job.y.rows + j;
    DRFF_UNROLL
    for (int r = 0; r < kGroupSums; ++r) {
      if (r < group.rows) out[r * job.x.rows * job.y.rows] = sums[pair][r];
    }
  }
}

template <class T>
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    pair_weights(const detail::WaveMap<T> x, const detail::WaveMap<T> y, const PairArrays structure,
                 T* weights) {
  const Index m = x.frequencies.cols;
  for (Index k = thread_number(); k < structure.group_count * m * kGroupSums; k += thread_count()) {
    const detail::SumGroup group = structure.groups[k / kGroupSums / m];
    weights[k] = 0;
    if (k % kGroupSums >= group.rows) continue;
    const auto [a, b] = structure.sums[group.first + k % kGroupSums];
    const detail::Symbol left = x.symbol(a, k / kGroupSums % m);
    const detail::Symbol right = y.symbol(b, k / kGroupSums % m);
    // One part of each symbol is 0.
    weights[k] = static_cast<T>((left.real + left.imaginary) * (right.real + right.imaginary));
  }
}

/// A block takes the rows of one point of x, so that it reads each of their sums from its cache.
/// Divisions are in 32 bits, which cost a fifth as much.
template <class T>
__global__ void pair_blocks(const PairSums<T> job, const MatrixView<T> out) {
  const auto p = static_cast<unsigned>(out.rows / job.x.rows);
  const auto q = static_cast<unsigned>(out.cols / job.y.rows);
  const Index i = blockIdx.x;
  const auto cols = static_cast<unsigned>(job.symmetric ? (i + 1) * q : out.cols);
  for (unsigned col = threadIdx.x; col < cols; col += blockDim.x) {
    for (unsigned a = 0; a < p; ++a) {
      if (job.symmetric && col > i * p + a) continue;
      const detail::PairStructure::Block block = job.structure.blocks[Index{a} * q + col % q];
      const T sum = job.sums[(block.sum * job.x.rows + i) * job.y.rows + col / q];
      out(i * p + a, col) = block.sign < 0 ? 0 - sum : sum;
    }
  }
}

}  // namespace

template <Real T>
void launch_pair_weights(const detail::WaveMap<T>& x, const detail::WaveMap<T>& y,
                         const PairArrays& structure, T* weights, cudaStream_t stream) {
  launch("weighing the distinct sums", pair_weights<T>,
         grid_stride_shape(structure.group_count * x.frequencies.cols * kGroupSums), stream, x, y,
         structure, weights);
}

template <Real T>
void launch_pair_sums(const PairSums<T>& job, cudaStream_t stream) {
  const Index blocks = detail::ceil_div(job.x.rows, kPairTile) *
                       detail::ceil_div(job.y.rows, kPairTile) * job.structure.group_count;
  launch("summing over pairs of points", pair_sums<T>,
         {blocks, kPairThreads, 2 * sizeof(StagedRun<T>)}, stream, job);
}

template <Real T>
void launch_pair_blocks(const PairSums<T>& job, MatrixView<T> out, cudaStream_t stream) {
  launch("spreading sums over blocks", pair_blocks<T>, {job.x.rows, kPairThreads}, stream, job,
         out);
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define DRFF_INSTANTIATE_PAIRS(T)                                                         \
  template void launch_pair_weights(const detail::WaveMap<T>&, const detail::WaveMap<T>&, \
                                    const PairArrays&, T*, cudaStream_t);                 \
  template void launch_pair_sums(const PairSums<T>&, cudaStream_t);                       \
  template void launch_pair_blocks(const PairSums<T>&, MatrixView<T>, cudaStream_t)
// NOLINTEND(bugprone-macro-parentheses)

DRFF_INSTANTIATE_PAIRS(float);
DRFF_INSTANTIATE_PAIRS(double);

}  // namespace drff::gpu
