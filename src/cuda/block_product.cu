// A detail::BlockProduct. A team of threads shares the terms of one number, and adds up its sums in
// a fixed tree. Teams are as large as the terms are many, and their threads follow the axis of the
// coefficients that is adjacent in memory.
#include "cuda/functional_kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

constexpr int kBlockProductThreads = 256;

/// A team has `across` threads for the terms of an entry, times `along` for the entries.
struct Teams {
  int across;
  int along;
};

__device__ __forceinline__ double share_of_sum(const detail::BlockProduct& job, Teams teams,
                                               int member, Index row, Index col) {
  const Index height = job.blocks.components;
  const Index terms = job.blocks.operators;
  const auto [first, end] = job.places_of(row / height);
  const Index component = row % height;
  double sum = 0;
  for (Index place = first + member / teams.across; place < end; place += teams.along) {
    const Index entry = job.order.entries[place];
    const Index top = (job.order.sources[place] - job.first_source) * terms;
    for (Index b = member % teams.across; b < terms; b += teams.across) {
      sum = std::fma(detail::coefficient(job.blocks, entry, component, b),
                     detail::entry(job.in, top + b, col), sum);
    }
  }
  return sum;
}

__global__ void __launch_bounds__(kBlockProductThreads, 2)
    block_product(const detail::BlockProduct job, const Teams teams) {
  __shared__ double sums[kBlockProductThreads];
  const int thread = static_cast<int>(threadIdx.x);
  const int size = teams.across * teams.along;
  const int member = thread % size;
  const Index in_block = kBlockProductThreads / size;
  const Index count = job.out.rows * job.out.cols;
  const bool goes_down = job.out.row_stride < job.out.col_stride;
  for (Index first = blockIdx.x * in_block; first < count; first += gridDim.x * in_block) {
    const Index k = first + thread / size;
    const Index row = goes_down ? k % job.out.rows : k / job.out.cols;
    const Index col = goes_down ? k / job.out.rows : k % job.out.cols;
    double sum = k < count ? share_of_sum(job, teams, member, row, col) : 0;
    for (int half = size / 2; half > 0; half /= 2) {
      if (member >= half && member < 2 * half) sums[thread] = sum;
      __syncthreads();
      if (member < half) sum += sums[thread + half];
    }
    if (member == 0 && k < count) job.finish(row, col, sum);
    if (size > 1) __syncthreads();
  }
}

}  // namespace

void launch_block_product(const detail::BlockProduct& job, cudaStream_t stream) {
  constexpr Index kLeastTerms = 8;  // of a thread
  constexpr Index kMostBlocks = 1 << 16;
  const CoefficientView& blocks = job.blocks;
  Teams teams{1, 1};
  // Many adjacent columns are each a thread's.
  if (job.in.cols < 32 || job.in.col_stride != 1) {
    while (blocks.operator_stride == 1 && teams.across < 32 &&
           2 * teams.across <= blocks.operators &&
           2 * kLeastTerms * teams.across <= blocks.operators * job.typical_places)
      teams.across *= 2;
    while (teams.across * teams.along < kBlockProductThreads &&
           8 * kLeastTerms * teams.along <= job.typical_places)
      teams.along *= 2;
  }
  const Index threads = job.out.rows * job.out.cols * teams.across * teams.along;
  launch("applying sparse coefficients", block_product,
         {std::min(detail::ceil_div(threads, kBlockProductThreads), kMostBlocks),
          kBlockProductThreads},
         stream, job, teams);
}

}  // namespace drff::gpu
