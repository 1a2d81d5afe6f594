// The fused feature kernel.
//
// A block owns one tile of frequencies, 16 bytes' worth for each lane of a warp, and as many
// operators as fit. It draws the frequencies (or reads them from the table) and their symbols into
// shared memory once, then walks through its share of the points. Each warp takes four points at a
// time, forms their phases in registers, takes one sincos of each, and writes 512 contiguous bytes
// per operator and half. Global memory sees the points and the result, and nothing between.
#include <cstdint>

#include "backend/centre.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/device_random.cuh"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"
#include "cuda/pack.cuh"

namespace drff::gpu {
namespace {

using detail::ceil_div;
using detail::kBytes;

constexpr int kThreads = 256;
// Three blocks leave each thread 80 registers. From sm_100 on, the compiler needs a few more.
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 1000
constexpr int kResidentBlocks = 2;
#else
[[maybe_unused]] constexpr int kResidentBlocks = 3;
#endif
constexpr int kWarpPoints = 4;
constexpr int kStagedPoints = kThreads / kWarp * kWarpPoints;

template <class T>
constexpr int kTile = kWarp* kPerLane<T>;

/// One input of a warp's points, which a load broadcasts.
template <class T>
struct alignas(16) Coordinates {
  T at[kWarpPoints];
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
  int points;                                    ///< (warps, dim, kWarpPoints)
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
      const Index own = first + thread() / kWarp * kWarpPoints;
      const int count = at_most(arguments_.x.rows - own, kWarpPoints);
      stage_points(own, count);
      __syncthreads();
      if (count > 0) write_points(own, count, first_op, op_count);
      __syncthreads();
    }
  }

 private:
  static constexpr int kPhases = kWarpPoints * kPerLane<T>;  ///< of a lane, point by point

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

  [[nodiscard]] __device__ __forceinline__ Coordinates<T>* warp_points() const {
    return reinterpret_cast<Coordinates<T>*>(shared(plan_.points)) +
           thread() / kWarp * layout_.fused_dim;
  }

  /// Centres in double, then narrows. Eight lanes read along each point.
  __device__ __forceinline__ void stage_points(Index first, int count) const {
    constexpr int kReaders = kWarp / kWarpPoints;
    const int p = lane() / kReaders;
    DRFF_DO_NOT_UNROLL
    for (int c = lane() % kReaders; c < layout_.fused_dim; c += kReaders) {
      warp_points()[c].at[p] =
          p < count ? detail::centred<T>(arguments_.x, arguments_.centre, first + p, c) : 0;
    }
  }

  __device__ __forceinline__ void form_phases(Index first, int count, T (&phases)[kPhases]) const {
    const Pack<T> offsets = lane_pack(plan_.kOffsets);
    DRFF_UNROLL
    for (int k = 0; k < kPhases; ++k) phases[k] = offsets.at[k % kPerLane<T>];
    const auto* frequencies = reinterpret_cast<const Pack<T>*>(shared(plan_.kFrequencies)) + lane();
    const Coordinates<T>* points = warp_points();
    DRFF_UNROLL_TWICE
    for (int c = 0; c < layout_.fused_dim; ++c, frequencies += kWarp) {
      const Pack<T> w = *frequencies;
      const Coordinates<T> x = points[c];
      DRFF_UNROLL
      for (int k = 0; k < kPhases; ++k)
        phases[k] = std::fma(x.at[k / kPerLane<T>], w.at[k % kPerLane<T>], phases[k]);
    }
    if (arguments_.phases == nullptr) return;
    const T* given = arguments_.phases + first * arguments_.range.count + first_column_;
    DRFF_UNROLL
    for (int k = 0; k < kPhases; ++k) {
      const int p = k / kPerLane<T>;
      const int column = column_of(lane(), k % kPerLane<T>);
      if (p < count && column < width_) phases[k] += given[p * arguments_.range.count + column];
    }
  }

  /// `to` is where the lane's first element goes.
  template <bool Packed>
  __device__ __forceinline__ void store(T* to, const Pack<T>& values) const {
    if constexpr (Packed) {
      *reinterpret_cast<Pack<T>*>(to) = values;
    } else {
      for (int e = 0; e < kPerLane<T>; ++e) {
        if (e * kWarp + lane() < width_) to[e * kWarp] = values.at[e];
      }
    }
  }

  /// (cos + i sin) times each operator's symbol a + i b: (a cos - b sin) + i (a sin + b cos).
  template <bool Packed>
  __device__ __forceinline__ void write_rows(T* to, const Wave<T> (&waves)[kPhases], int count,
                                             int op_count) const {
    DRFF_DO_NOT_UNROLL
    for (int op = 0; op < op_count; ++op, to += arguments_.out.operator_stride) {
      const Pack<T> a = lane_pack(plan_.symbols + 2 * kTile<T> * op);
      const Pack<T> b = lane_pack(plan_.symbols + 2 * kTile<T> * op + kTile<T>);
      T* row = to;
      DRFF_UNROLL
      for (int p = 0; p < kWarpPoints; ++p, row += arguments_.out.point_stride) {
        if (p >= count) break;
        Pack<T> real;
        Pack<T> imaginary;
        for (int e = 0; e < kPerLane<T>; ++e) {
          const auto [cosine, sine] = waves[p * kPerLane<T> + e];
          real.at[e] = std::fma(a.at[e], cosine, -(b.at[e] * sine));
          imaginary.at[e] = std::fma(a.at[e], sine, b.at[e] * cosine);
        }
        store<Packed>(row, real);
        if (arguments_.out.columns > arguments_.range.count)
          store<Packed>(row + arguments_.range.count, imaginary);
      }
    }
  }

  __device__ __forceinline__ void write_points(Index first, int count, Index first_op,
                                               int op_count) const {
    const int column = column_of(lane(), 0);
    if (column >= width_) return;
    T phases[kPhases];
    form_phases(first, count, phases);
    Wave<T> waves[kPhases];
    cos_sin(phases, waves);
    T* to = arguments_.out.row(first, first_op) + first_column_ + column;
    layout_.packed_stores ? write_rows<true>(to, waves, count, op_count)
                          : write_rows<false>(to, waves, count, op_count);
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
                     const Tuning& tuning, cudaStream_t stream) {
  Layout layout = plan_layout(arguments);
  const Index shared_bytes =
      SharedPlan<T>(layout.fused_dim, layout.operator_chunk).size * kBytes<T>;
  int per_multiprocessor = 0;
  check(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&per_multiprocessor, fused_features<T>,
                                                      kThreads, shared_bytes),
        "sizing the feature kernel");

  // Whole waves of blocks, and few of them: each block repays its draws over many points.
  const Index resident = tuning.feature_blocks > 0 ? tuning.feature_blocks : per_multiprocessor;
  const Index wave = std::max<Index>(resident * multiprocessors, 1);
  const Index stages = ceil_div(arguments.x.rows, kStagedPoints);
  const Index parts = Index{layout.tiles} * layout.chunks;
  const Index waves =
      std::clamp<Index>(stages * parts / (wave * tuning.feature_stages), 1, tuning.feature_waves);
  const Index blocks_per_part = std::clamp<Index>(waves * wave / parts, 1, stages);
  layout.draws = arguments.sampler.lengthscales != nullptr &&
                 arguments.x.rows / blocks_per_part >= arguments.points_per_draw;
  launch("launching the feature kernel", fused_features<T>,
         {blocks_per_part * parts, kThreads, shared_bytes}, stream, arguments, layout);
}

template void launch_features(const FeatureArguments<float>&, int, const Tuning&, cudaStream_t);
template void launch_features(const FeatureArguments<double>&, int, const Tuning&, cudaStream_t);

}  // namespace drff::gpu
