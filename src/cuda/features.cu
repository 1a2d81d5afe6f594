// The fused feature kernel.
//
// A block owns one tile of frequencies, 16 bytes' worth for each lane of a warp, and as many
// operators as fit. It draws the frequencies (or reads them from the table) and their symbols into
// shared memory once, then walks through its share of the points. Each warp takes two points at a
// time, forms their phases in registers, takes one sincos of each, and writes 512 contiguous bytes
// per operator and half. Global memory sees the points and the result, and nothing between.
#include <cstdint>

#include "backend/centre.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/device_random.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

using detail::ceil_div;
using detail::kBytes;

constexpr int kWarp = 32;
constexpr int kThreads = 256;
[[maybe_unused]] constexpr int kResidentBlocks = 4;  // which leaves each thread 64 registers
constexpr int kWarpPoints = 2;
constexpr int kStagedPoints = 32;
constexpr Index kSharedBytes = 48 << 10;  // what every GPU grants without opting in

template <class T>
constexpr int kPerLane = 16 / sizeof(T);
template <class T>
constexpr int kTile = kWarp* kPerLane<T>;

/// One 128-bit load or store.
template <class T>
struct alignas(16) Pack {
  T at[kPerLane<T>];
};

struct Layout {
  unsigned tiles;      ///< of frequencies; block b has tile b % tiles
  unsigned chunks;     ///< of operators; block b has chunk b / tiles % chunks
  int fused_dim;       ///< d, or 0 if the phases are given
  int operator_chunk;  ///< how many operators' symbols shared memory holds at once
  bool packed_stores;  ///< every row of the output is aligned for a Pack
  bool draws = false;
};

/// Offsets, in elements of T, of the arrays in shared memory.
template <class T>
struct SharedPlan {
  __host__ __device__ SharedPlan(int dim, int operators)
      : symbols(kTile<T> * (1 + dim)),
        points(symbols + 2 * kTile<T> * operators),
        size(points + kStagedPoints * dim) {}

  static constexpr int kOffsets = 0;             ///< (tile)
  static constexpr int kFrequencies = kTile<T>;  ///< (dim, tile)
  int symbols;                                   ///< (operators, 2, tile): real, imaginary
  int points;                                    ///< (kStagedPoints, dim)
  int size;
};

/// What one thread does for its block's tile.
template <class T>
class TileWorker {
 public:
  __device__ __forceinline__ TileWorker(const FeatureArguments<T>& arguments, const Layout& layout)
      : arguments_(arguments),
        layout_(layout),
        plan_(layout.fused_dim, layout.operator_chunk),
        first_column_(static_cast<Index>(blockIdx.x % layout.tiles) * kTile<T>),
        width_(at_most(arguments.range.count - first_column_, kTile<T>)) {}

  __device__ __forceinline__ void run() const {
    const Index first_op =
        static_cast<Index>(blockIdx.x / layout_.tiles % layout_.chunks) * layout_.operator_chunk;
    const int op_count = at_most(arguments_.out.operators - first_op, layout_.operator_chunk);
    load_frequencies();
    __syncthreads();
    load_symbols(first_op, op_count);
    const unsigned parts = layout_.tiles * layout_.chunks;
    const Index point_step = static_cast<Index>(gridDim.x / parts) * kStagedPoints;
    for (Index first = static_cast<Index>(blockIdx.x / parts) * kStagedPoints;
         first < arguments_.x.rows; first += point_step) {
      const int count = at_most(arguments_.x.rows - first, kStagedPoints);
      stage_points(first, count);
      __syncthreads();
      for (int i = thread() / kWarp * kWarpPoints; i < count; i += kThreads / kWarp * kWarpPoints) {
        write_points(first, i, at_most(count - i, kWarpPoints), first_op, op_count);
      }
      __syncthreads();
    }
  }

 private:
  __device__ __forceinline__ static int at_most(Index count, int limit) {
    return count < limit ? static_cast<int>(count) : limit;
  }
  __device__ __forceinline__ static int thread() { return static_cast<int>(threadIdx.x); }
  __device__ __forceinline__ static int lane() { return thread() % kWarp; }
  __device__ __forceinline__ static T* shared(int offset) { return dynamic_shared<T>() + offset; }
  /// This lane's part of a row of the tile.
  __device__ __forceinline__ static Pack<T> lane_pack(int row_offset) {
    return reinterpret_cast<const Pack<T>*>(shared(row_offset))[lane()];
  }

  /// Which column of the tile a lane holds as its element e. Where Packs cannot be stored, the
  /// lanes interleave instead, so that each scalar store of a warp is still contiguous.
  [[nodiscard]] __device__ __forceinline__ int column_of(int of_lane, int e) const {
    return layout_.packed_stores ? of_lane * kPerLane<T> + e : e * kWarp + of_lane;
  }

  /// The frequency in a slot of the tile. Slots past the end repeat the first and are not written.
  [[nodiscard]] __device__ __forceinline__ Index frequency_in(int slot) const {
    const int column = column_of(slot / kPerLane<T>, slot % kPerLane<T>);
    return arguments_.range.first + first_column_ + (column < width_ ? column : 0);
  }

  __device__ __forceinline__ void load_frequencies() const {
    constexpr int kWorkers = kThreads / kTile<T>;  // threads that share a frequency
    const int slot = thread() % kTile<T>;
    const int worker = thread() / kTile<T>;
    const Index frequency = frequency_in(slot);
    if (worker == 0) {
      *shared(plan_.kOffsets + slot) =
          arguments_.offsets == nullptr ? 0 : arguments_.offsets[frequency];
    }
    T* w = shared(plan_.kFrequencies + slot);
    if (layout_.draws) {
      detail::draw_radial<DeviceRandom>(arguments_.sampler, frequency, w, kTile<T>, worker,
                                        kWorkers);
    } else {
      const T* stored = arguments_.table.data + frequency;
      for (int c = worker; c < layout_.fused_dim; c += kWorkers)
        w[c * kTile<T>] = stored[c * arguments_.table.row_stride];
    }
  }

  __device__ __forceinline__ void load_symbols(Index first_op, int op_count) const {
    const int slot = thread() % kTile<T>;
    const bool fused = layout_.fused_dim > 0;
    const T* w =
        fused ? shared(plan_.kFrequencies + slot) : arguments_.table.data + frequency_in(slot);
    const double amplitude =
        arguments_.weights == nullptr ? 1 : std::sqrt(arguments_.weights[frequency_in(slot)]);
    for (int op = thread() / kTile<T>; op < op_count; op += kThreads / kTile<T>) {
      const detail::Symbol symbol = arguments_.symbols.evaluate(
          first_op + op, w, fused ? kTile<T> : arguments_.table.row_stride, amplitude);
      T* entry = shared(plan_.symbols + 2 * kTile<T> * op + slot);
      entry[0] = static_cast<T>(symbol.real);
      entry[kTile<T>] = static_cast<T>(symbol.imaginary);
    }
  }

  /// Centres in double, then narrows.
  __device__ __forceinline__ void stage_points(Index first, int count) const {
    const int dim = layout_.fused_dim;
    for (int k = thread(); k < kStagedPoints * dim; k += kThreads) {
      const int i = k / dim;
      const int c = k % dim;
      *shared(plan_.points + k) =
          i < count ? detail::centred<T>(arguments_.x, arguments_.centre, first + i, c) : 0;
    }
  }

  /// Staged points i, ..., i + count - 1.
  __device__ __forceinline__ void form_phases(Index first, int i, int count,
                                              Pack<T> (&phases)[kWarpPoints]) const {
    for (Pack<T>& phase : phases) phase = lane_pack(plan_.kOffsets);
    for (int c = 0; c < layout_.fused_dim; ++c) {
      const Pack<T> w = lane_pack(plan_.kFrequencies + c * kTile<T>);
      for (int p = 0; p < kWarpPoints; ++p) {
        const T coordinate = *shared(plan_.points + (i + p) * layout_.fused_dim + c);
        for (int e = 0; e < kPerLane<T>; ++e) {
          phases[p].at[e] = std::fma(coordinate, w.at[e], phases[p].at[e]);
        }
      }
    }
    if (arguments_.phases == nullptr) return;
    for (int p = 0; p < kWarpPoints; ++p) {
      for (int e = 0; e < kPerLane<T>; ++e) {
        const int column = column_of(lane(), e);
        if (p >= count || column >= width_) continue;
        phases[p].at[e] +=
            arguments_.phases[(first + i + p) * arguments_.range.count + first_column_ + column];
      }
    }
  }

  __device__ __forceinline__ void store(T* tile_row, const Pack<T>& values) const {
    if (layout_.packed_stores) {
      if (lane() * kPerLane<T> < width_) reinterpret_cast<Pack<T>*>(tile_row)[lane()] = values;
      return;
    }
    for (int e = 0; e < kPerLane<T>; ++e) {
      if (e * kWarp + lane() < width_) tile_row[e * kWarp + lane()] = values.at[e];
    }
  }

  /// (cos + i sin) times each operator's symbol a + i b: (a cos - b sin) + i (a sin + b cos).
  __device__ __forceinline__ void write_point(T* row, const Pack<T>& phases, int op_count) const {
    Pack<T> cosines;
    Pack<T> sines;
    DRFF_UNROLL
    for (int e = 0; e < kPerLane<T>; ++e) cos_sin(phases.at[e], cosines.at[e], sines.at[e]);
    DRFF_DO_NOT_UNROLL
    for (int op = 0; op < op_count; ++op, row += arguments_.out.operator_stride) {
      const Pack<T> a = lane_pack(plan_.symbols + 2 * kTile<T> * op);
      const Pack<T> b = lane_pack(plan_.symbols + 2 * kTile<T> * op + kTile<T>);
      Pack<T> real;
      Pack<T> imaginary;
      for (int e = 0; e < kPerLane<T>; ++e) {
        real.at[e] = std::fma(a.at[e], cosines.at[e], -(b.at[e] * sines.at[e]));
        imaginary.at[e] = std::fma(a.at[e], sines.at[e], b.at[e] * cosines.at[e]);
      }
      store(row, real);
      if (arguments_.offsets == nullptr) store(row + arguments_.range.count, imaginary);
    }
  }

  __device__ __forceinline__ void write_points(Index first, int i, int count, Index first_op,
                                               int op_count) const {
    Pack<T> phases[kWarpPoints];
    form_phases(first, i, count, phases);
    DRFF_UNROLL
    for (int p = 0; p < kWarpPoints; ++p) {
      if (p >= count) break;
      write_point(arguments_.out.row(first + i + p, first_op) + first_column_, phases[p], op_count);
    }
  }

  const FeatureArguments<T>& arguments_;
  const Layout& layout_;
  SharedPlan<T> plan_;
  Index first_column_;
  int width_;
};

template <class T>
__global__ void __launch_bounds__(kThreads, kResidentBlocks)
    fused_features(const FeatureArguments<T> arguments, const Layout layout) {
  TileWorker<T>(arguments, layout).run();
}

template <class T>
Layout plan_layout(const FeatureArguments<T>& arguments) {
  const FeatureView<T>& out = arguments.out;
  const int dim = arguments.phases == nullptr ? static_cast<int>(arguments.x.cols) : 0;
  const Index spare = kSharedBytes / kBytes<T> - SharedPlan<T>(dim, 0).size;
  const Index chunk = detail::even_step(out.operators, spare / (2 * kTile<T>));
  const auto whole_packs = [](Index elements) { return elements % kPerLane<T> == 0; };
  return {.tiles = static_cast<unsigned>(ceil_div(arguments.range.count, kTile<T>)),
          .chunks = static_cast<unsigned>(ceil_div(out.operators, chunk)),
          .fused_dim = dim,
          .operator_chunk = static_cast<int>(chunk),
          .packed_stores = reinterpret_cast<std::uintptr_t>(out.data) % sizeof(Pack<T>) == 0 &&
                           whole_packs(arguments.range.count) && whole_packs(out.point_stride) &&
                           whole_packs(out.operator_stride)};
}

}  // namespace

template <Real T>
void launch_features(const FeatureArguments<T>& arguments, int multiprocessors,
                     cudaStream_t stream) {
  Layout layout = plan_layout(arguments);
  const Index shared_bytes =
      SharedPlan<T>(layout.fused_dim, layout.operator_chunk).size * kBytes<T>;
  int per_multiprocessor = 0;
  check(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&per_multiprocessor, fused_features<T>,
                                                      kThreads, shared_bytes),
        "sizing the feature kernel");

  // Whole waves of blocks, and few of them: each block repays its draws over many points.
  constexpr Index kStagesPerDraw = 32;
  constexpr Index kMostWaves = 4;
  const Index wave = std::max<Index>(Index{per_multiprocessor} * multiprocessors, 1);
  const Index stages = ceil_div(arguments.x.rows, kStagedPoints);
  const Index parts = Index{layout.tiles} * layout.chunks;
  const Index waves = std::clamp<Index>(stages * parts / (wave * kStagesPerDraw), 1, kMostWaves);
  const Index blocks_per_part = std::clamp<Index>(waves * wave / parts, 1, stages);
  layout.draws = arguments.sampler.lengthscales != nullptr &&
                 arguments.x.rows / blocks_per_part >= arguments.points_per_draw;
  launch("launching the feature kernel", fused_features<T>,
         {blocks_per_part * parts, kThreads, shared_bytes}, stream, arguments, layout);
}

template void launch_features(const FeatureArguments<float>&, int, cudaStream_t);
template void launch_features(const FeatureArguments<double>&, int, cudaStream_t);

}  // namespace drff::gpu
