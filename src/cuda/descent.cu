// A step of descent is two launches, for all the members. In the update a thread owns a frequency.
// In the pass a block owns a slice of a member's batch, and brings tiles of its cosines and sines
// through shared memory. It takes them again for the derivatives, which costs less than a round
// trip through global memory.
#include "backend/descent_update.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

using detail::DescentJob;

constexpr int kPassLanes = detail::kDescentPanel;
constexpr int kPassLines = 4;
constexpr int kPassThreads = kPassLanes * kPassLines;
constexpr int kEntriesOfALine = 8;
constexpr int kPassEntries = kPassLines * kEntriesOfALine;

__global__ void __launch_bounds__(kPassLanes) descent_update(const DescentJob job, double rate) {
  const Index member = blockIdx.x / job.panels;
  const Index j = blockIdx.x % job.panels * kPassLanes + threadIdx.x;
  for (Index k = j; k < job.pools * job.outputs; k += job.panels * kPassLanes)
    detail::update_losses(job, member, k / job.outputs, k % job.outputs);
  detail::FrequencyUpdate<1>(job, member, j).run(rate);
}

/// Rows have a spare entry, so that the threads of a warp may read a row or a column at once.
struct PassTiles {
  float x[kPassEntries][kPassEntries + 1];  ///< of a run of inputs
  float waves[kPassEntries][2 * kPassLanes + 1];
  float by_phase[kPassEntries][kPassLanes];
};

/// Up to kPassEntries entries and one panel of frequencies. A thread's lane is its frequency.
class PassTile {
 public:
  __device__ PassTile(const DescentJob& job, const detail::BatchSlice& slice, PassTiles& tiles,
                      const float* panel, Index first)
      : slice_(slice),
        tiles_(tiles),
        panel_(panel),
        dim_(job.dim),
        pairs_(job.table_row(slice.block.first_operator) * kPassLanes),
        first_(first),
        count_(static_cast<int>(slice.entries - first < kPassEntries ? slice.entries - first
                                                                     : kPassEntries)) {}

  __device__ void form_waves() const {
    float phases[kEntriesOfALine] = {};
    for (Index low = 0; low < dim_; low += kPassEntries) {
      const int inputs = stage_inputs(low);
      for (int c = 0; c < inputs; ++c) {
        const float w = panel_[(low + c) * kPassLanes + lane()];
        DRFF_UNROLL
        for (int e = 0; e < kEntriesOfALine; ++e)
          phases[e] = std::fma(tiles_.x[entry(e)][c], w, phases[e]);
      }
    }
    Wave<float> waves[kEntriesOfALine];
    cos_sin(phases, waves);
    DRFF_UNROLL
    for (int e = 0; e < kEntriesOfALine; ++e) {
      tiles_.waves[entry(e)][lane()] = waves[e].cosine;
      tiles_.waves[entry(e)][kPassLanes + lane()] = waves[e].sine;
    }
    __syncthreads();
  }

  /// A warp takes a column, so it reads each p and q as one.
  __device__ void add_predictions(bool is_first) const {
    const int i = static_cast<int>(threadIdx.x) % kPassEntries;
    for (Index k = threadIdx.x / kPassEntries; i < count_ && k < slice_.width;
         k += kPassThreads / kPassEntries) {
      const float* pair = panel_ + pairs_ + k * 2 * kPassLanes;
      float& u = slice_.columns[(first_ + i) * slice_.width + k];
      float sum = is_first ? 0 : u;
      for (int j = 0; j < 2 * kPassLanes; ++j) sum = std::fma(pair[j], tiles_.waves[i][j], sum);
      u = sum;
    }
  }

  __device__ void add_derivatives(float* sums) const {
    const float* v = slice_.columns + first_ * slice_.width;
    for (int i = line(); i < count_; i += kPassLines) {
      float p = 0;
      float q = 0;
      for (Index k = 0; k < slice_.width; ++k) {
        const float* pair = panel_ + pairs_ + k * 2 * kPassLanes + lane();
        p = std::fma(v[i * slice_.width + k], pair[0], p);
        q = std::fma(v[i * slice_.width + k], pair[kPassLanes], q);
      }
      tiles_.by_phase[i][lane()] =
          q * tiles_.waves[i][lane()] - p * tiles_.waves[i][kPassLanes + lane()];
    }
    for (Index row = line(); row < 2 * slice_.width; row += kPassLines) {
      const int j = static_cast<int>(row % 2) * kPassLanes + lane();
      float sum = 0;
      for (int i = 0; i < count_; ++i)
        sum = std::fma(v[i * slice_.width + row / 2], tiles_.waves[i][j], sum);
      sums[pairs_ + row * kPassLanes + lane()] += sum;
    }
    for (Index low = 0; low < dim_; low += kPassEntries) {
      const int inputs = stage_inputs(low);
      for (int c = line(); c < inputs; c += kPassLines) {
        float sum = 0;
        for (int i = 0; i < count_; ++i)
          sum = std::fma(tiles_.x[i][c], tiles_.by_phase[i][lane()], sum);
        sums[(low + c) * kPassLanes + lane()] += sum;
      }
    }
  }

 private:
  __device__ static int lane() { return static_cast<int>(threadIdx.x) % kPassLanes; }
  __device__ static int line() { return static_cast<int>(threadIdx.x) / kPassLanes; }
  __device__ static int entry(int e) { return line() * kEntriesOfALine + e; }

  /// Returns how many. Its barriers also part the uses of the other tiles.
  [[nodiscard]] __device__ int stage_inputs(Index low) const {
    const int inputs = static_cast<int>(dim_ - low < kPassEntries ? dim_ - low : kPassEntries);
    __syncthreads();
    for (int at = static_cast<int>(threadIdx.x); at < kPassEntries * inputs; at += kPassThreads) {
      const int i = at / inputs;
      tiles_.x[i][at % inputs] = i < count_ ? slice_.coordinate(first_ + i, low + at % inputs) : 0;
    }
    __syncthreads();
    return inputs;
  }

  const detail::BatchSlice& slice_;
  PassTiles& tiles_;
  const float* panel_;
  Index dim_;
  Index pairs_;  ///< where the block's p and q start in a panel
  Index first_;
  int count_;
};

__device__ __forceinline__ void weigh_errors(const detail::BatchSlice& slice, Index outputs) {
  const Index rows = slice.block.rows;
  const Index operators = slice.block.operators;
  __syncthreads();
  for (Index at = threadIdx.x; at < slice.sites * rows * outputs; at += kPassThreads)
    slice.find_residual(at / outputs / rows, at / outputs % rows, at % outputs);
  __syncthreads();
  for (Index at = threadIdx.x; at < rows * outputs; at += kPassThreads)
    slice.tally(at / outputs, at % outputs);
  for (Index at = threadIdx.x; at < slice.sites * operators * outputs; at += kPassThreads)
    slice.find_adjoints(at / outputs / operators, at / outputs % operators, at % outputs);
}

__global__ void __launch_bounds__(kPassThreads, 1)
    descent_pass(const DescentJob job, const detail::SiteRun* runs) {
  __shared__ PassTiles tiles;
  const Index member = blockIdx.x / detail::kDescentSlices;
  const Index number = blockIdx.x % detail::kDescentSlices;
  const float* tables = job.tables_of(member);
  float* sums = job.sums_of(member, number);
  for (Index at = threadIdx.x; at < job.panels * job.panel_size(); at += kPassThreads) sums[at] = 0;
  for (Index block = 0; block < job.block_count; ++block) {
    const detail::BatchSlice slice(job, runs, member, number, block);
    for (const bool predicts : {true, false}) {
      for (Index first = 0; first < slice.entries; first += kPassEntries) {
        for (Index at = 0; at < job.panels * job.panel_size(); at += job.panel_size()) {
          const PassTile tile(job, slice, tiles, tables + at, first);
          tile.form_waves();
          predicts ? tile.add_predictions(at == 0) : tile.add_derivatives(sums + at);
        }
      }
      if (predicts) weigh_errors(slice, job.outputs);
    }
  }
}

}  // namespace

void launch_descent(const DescentJob& job, detail::DescentStep step, cudaStream_t stream) {
  launch("moving the frequencies", descent_update, {job.members * job.panels, kPassLanes}, stream,
         job, step.rate);
  launch("differentiating by the frequencies", descent_pass,
         {job.members * detail::kDescentSlices, kPassThreads}, stream, job, step.runs);
}

}  // namespace drff::gpu
