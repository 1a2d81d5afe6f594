// The fused kernels for the features of functionals.
//
// A block owns one tile of frequencies, with their symbols in shared memory. A warp takes one
// segment at a time, and walks through its entries in their sorted order. For each it forms the
// effective symbols of a few components in registers, multiplies them by the waves of the entry's
// point, and adds them to sums that stay in registers until the segment ends. No two threads add to
// one number, so there are no atomics, and a run can be repeated exactly. Where segments are
// too few to fill the GPU, the warps of a block take the entries of one in turn, and add up their
// sums in shared memory.
//
// Where every row has one entry, as in a differential equation, that walk would cost more
// instructions than the row does. A warp then takes four rows at a time.
#include <cstdint>

#include "cuda/cos_sin.cuh"
#include "cuda/functional_kernels.hpp"
#include "cuda/launch.cuh"
#include "cuda/pack.cuh"

namespace drff::gpu {
namespace {

constexpr int kRowWarpBits = 3;
constexpr int kRowWarps = 1 << kRowWarpBits;
constexpr int kRowThreads = kRowWarps * kWarp;

struct RowLayout {
  unsigned tiles;                ///< of frequencies; block b has tile b % tiles
  unsigned groups;               ///< of components; block b has group b / tiles % groups
  bool is_packed;                ///< every row of the output and of the waves is aligned for a Pack
  bool shares_segments = false;  ///< among the warps of a block
};

/// Rows of a tile in shared memory: the symbols on chip, and then any offsets and frequencies.
template <class T>
struct RowsOnChip {
  __host__ __device__ explicit RowsOnChip(const FunctionalRows<T>& job)
      : imaginary(job.real.effective == nullptr ? job.real.count : 0),
        offsets(imaginary + (job.imaginary.effective == nullptr ? job.imaginary.count : 0)),
        end(offsets + (job.waves == nullptr ? 1 + static_cast<int>(job.frequencies.rows) : 0)) {}

  int imaginary;
  int offsets;
  int end;
};

/// A thread's part of its block's tile of frequencies.
template <class T>
class TileLane {
 protected:
  __device__ __forceinline__ TileLane(const FunctionalRows<T>& job, const RowLayout& layout)
      : job_(job),
        layout_(layout),
        on_chip_(job),
        column_(static_cast<Index>(blockIdx.x % layout.tiles) * kRowTile<T> +
                static_cast<Index>(threadIdx.x % kWarp) * kPerLane<T>),
        width_(at_most(job.frequencies.cols - column_, kPerLane<T>)) {}

  /// This lane's part of a row of the tile.
  __device__ __forceinline__ static Pack<T>& shared_row(int row) {
    return dynamic_shared<Pack<T>>()[row * kWarp + static_cast<int>(threadIdx.x % kWarp)];
  }

  /// From a row that may end within the pack, or lie anywhere.
  [[nodiscard]] __device__ __forceinline__ Pack<T> load_each(const T* from) const {
    Pack<T> pack;
    DRFF_UNROLL
    for (int e = 0; e < kPerLane<T>; ++e) pack.at[e] = e < width_ ? from[e] : 0;
    return pack;
  }

  [[nodiscard]] __device__ __forceinline__ Pack<T> load(const T* from) const {
    return layout_.is_packed ? *reinterpret_cast<const Pack<T>*>(from) : load_each(from);
  }

  __device__ __forceinline__ void store(T* to, const Pack<T>& pack) const {
    if (layout_.is_packed) return store_whole(to, pack);
    DRFF_UNROLL
    for (int e = 0; e < kPerLane<T>; ++e) {
      if (e < width_) to[e] = pack.at[e];
    }
  }

  /// Returns whether this lane has any frequencies.
  [[nodiscard]] __device__ __forceinline__ bool load_tile() const {
    DRFF_DO_NOT_UNROLL
    for (int row = static_cast<int>(threadIdx.x / kWarp); row < on_chip_.end; row += kRowWarps) {
      if (row < on_chip_.offsets) {
        const int p =
            row < on_chip_.imaginary ? row : job_.imaginary.first + row - on_chip_.imaginary;
        shared_row(row) = load_each(job_.symbols + p * job_.width + column_);
      } else if (row > on_chip_.offsets) {
        shared_row(row) = load_each(&job_.frequencies(row - on_chip_.offsets - 1, 0) + column_);
      } else {
        shared_row(row) = job_.offsets == nullptr ? Pack<T>{} : load_each(job_.offsets + column_);
      }
    }
    __syncthreads();
    return width_ > 0;
  }

  __device__ __forceinline__ static void add_multiple(T factor, const Pack<T> row, Pack<T>& sum) {
    DRFF_UNROLL
    for (int e = 0; e < kPerLane<T>; ++e) sum.at[e] = std::fma(factor, row.at[e], sum.at[e]);
  }

  /// This warp's number among those of its tile and components, and how many they are.
  [[nodiscard]] __device__ __forceinline__ Index warp() const {
    return static_cast<Index>(blockIdx.x / (layout_.tiles * layout_.groups)) * kRowWarps +
           threadIdx.x / kWarp;
  }
  [[nodiscard]] __device__ __forceinline__ Index warps() const {
    return static_cast<Index>(gridDim.x / (layout_.tiles * layout_.groups)) * kRowWarps;
  }

  const FunctionalRows<T>& job_;
  const RowLayout& layout_;
  RowsOnChip<T> on_chip_;
  Index column_;  ///< of this lane's first frequency
  int width_;     ///< how many of this lane's frequencies exist
};

template <class T, int Components>
class RowWorker : TileLane<T> {
  using Lane = TileLane<T>;
  using Lane::add_multiple, Lane::column_, Lane::job_, Lane::load, Lane::on_chip_, Lane::shared_row,
      Lane::store;

 public:
  __device__ __forceinline__ RowWorker(const FunctionalRows<T>& job, const RowLayout& layout)
      : Lane(job, layout),
        first_component_(static_cast<Index>(blockIdx.x / layout.tiles % layout.groups) *
                         Components),
        components_(at_most(job.out.operators - first_component_, Components)) {}

  __device__ __forceinline__ void run() const {
    const bool is_active = this->load_tile();
    const int team = this->layout_.shares_segments ? kRowWarps : 1;
    const int member = this->layout_.shares_segments ? static_cast<int>(threadIdx.x / kWarp) : 0;
    const int shift = this->layout_.shares_segments ? kRowWarpBits : 0;
    for (Index segment = job_.run.first_segment + (this->warp() >> shift);
         segment < job_.run.end_segment; segment += this->warps() >> shift) {
      T* out = output_of(segment);
      Sums sums{};
      if (is_active) add_entries(segment, member, team, out, sums);
      if (team > 1) {
        store_together(sums, member, is_active, out);
      } else if (is_active) {
        store_alone(sums, out);
      }
    }
  }

 private:
  struct Sums {
    Pack<T> left[Components];
    Pack<T> right[Components];
  };

  __device__ __forceinline__ void find_waves(Index place, Wave<T> (&waves)[kPerLane<T>]) const {
    const Index slot = job_.slots[place] - job_.first_slot;
    if (job_.waves != nullptr) {
      const T* row = job_.waves + 2 * slot * job_.width + column_;
      const Pack<T> cosines = load(row);
      const Pack<T> sines = load(row + job_.frequencies.cols);
      DRFF_UNROLL
      for (int e = 0; e < kPerLane<T>; ++e) waves[e] = {cosines.at[e], sines.at[e]};
      return;
    }
    const int dim = static_cast<int>(job_.frequencies.rows);
    const T* point = job_.points + slot * dim;
    Pack<T> phases = shared_row(on_chip_.offsets);
    DRFF_UNROLL_TWICE
    for (int c = 0; c < dim; ++c)
      add_multiple(point[c], shared_row(on_chip_.offsets + 1 + c), phases);
    cos_sin(phases.at, waves);
  }

  /// Components past the last repeat it, and are not written.
  [[nodiscard]] __device__ __forceinline__ int component(int q) const {
    return q < components_ ? q : components_ - 1;
  }

  template <bool Imaginary>
  __device__ __forceinline__ void add_part(Index line, const Wave<T> (&waves)[kPerLane<T>],
                                           Sums& sums) const {
    const SymbolPart<T>& part = Imaginary ? job_.imaginary : job_.real;
    if (part.count == 0) return;
    Pack<T> symbols[Components] = {};
    if (part.effective != nullptr) {
      DRFF_UNROLL
      for (int q = 0; q < Components; ++q) {
        symbols[q] = *reinterpret_cast<const Pack<T>*>(
            part.effective + (line + component(q)) * job_.width + column_);
      }
    } else {
      const T* coefficients = job_.lines + line * job_.depth + part.first;
      DRFF_UNROLL_TWICE
      for (int p = 0; p < part.count; ++p) {
        const Pack<T> row = shared_row((Imaginary ? on_chip_.imaginary : 0) + p);
        DRFF_UNROLL
        for (int q = 0; q < Components; ++q)
          add_multiple(coefficients[component(q) * job_.depth + p], row, symbols[q]);
      }
    }
    DRFF_UNROLL
    for (int k = 0; k < Components * kPerLane<T>; ++k) {
      const int q = k / kPerLane<T>;
      const int e = k % kPerLane<T>;
      const auto [cosine, sine] = waves[e];
      T& left = sums.left[q].at[e];
      T& right = sums.right[q].at[e];
      left = std::fma(symbols[q].at[e], Imaginary ? -sine : cosine, left);
      right = std::fma(symbols[q].at[e], Imaginary ? cosine : sine, right);
    }
  }

  [[nodiscard]] __device__ __forceinline__ bool has_sines() const {
    return job_.offsets == nullptr;
  }

  [[nodiscard]] __device__ __forceinline__ T* output_of(Index segment) const {
    const Index row = job_.outputs == 1 ? segment : segment / job_.outputs;
    return job_.out.row(row - job_.first_row, first_component_) + column_ +
           (segment - row * job_.outputs) * (has_sines() ? 2 : 1) * job_.half_stride;
  }

  __device__ __forceinline__ void add_entries(Index segment, int member, int team, const T* out,
                                              Sums& sums) const {
    const Index first = job_.starts[segment];
    const Index end = std::min(job_.starts[segment + 1], job_.run.end_place);
    if (first < job_.run.first_place && member == 0) {  // an earlier launch began it
      DRFF_UNROLL
      for (int q = 0; q < Components; ++q) {
        const T* begun = out + component(q) * job_.out.operator_stride;
        sums.left[q] = load(begun);
        if (has_sines()) sums.right[q] = load(begun + job_.half_stride);
      }
    }
    DRFF_DO_NOT_UNROLL
    for (Index place = std::max(first, job_.run.first_place) + member; place < end; place += team) {
      Wave<T> waves[kPerLane<T>];
      find_waves(place, waves);
      const Index line = (place - job_.run.first_place) * job_.out.operators + first_component_;
      add_part<false>(line, waves, sums);
      add_part<true>(line, waves, sums);
    }
  }

  __device__ __forceinline__ void store_alone(const Sums& sums, T* out) const {
    DRFF_UNROLL
    for (int q = 0; q < Components; ++q, out += job_.out.operator_stride) {
      if (q >= components_) break;
      store(out, sums.left[q]);
      if (has_sines()) store(out + job_.half_stride, sums.right[q]);
    }
  }

  /// Warp 2 q + h adds up half h of component q.
  __device__ __forceinline__ void store_together(const Sums& sums, int member, bool is_active,
                                                 T* out) const {
    DRFF_UNROLL
    for (int q = 0; q < Components; ++q) {
      shared_row(on_chip_.end + 2 * q * kRowWarps + member) = sums.left[q];
      shared_row(on_chip_.end + (2 * q + 1) * kRowWarps + member) = sums.right[q];
    }
    __syncthreads();
    if (is_active && member < 2 * components_ && (member % 2 == 0 || has_sines())) {
      Pack<T> total{};
      DRFF_UNROLL
      for (int k = 0; k < kRowWarps; ++k)
        add_multiple(1, shared_row(on_chip_.end + member * kRowWarps + k), total);
      store(out + member / 2 * job_.out.operator_stride + member % 2 * job_.half_stride, total);
    }
    __syncthreads();
  }

  Index first_component_;
  int components_;
};

constexpr int kSingleRows = 4;

/// For rows of one entry each, with no table and every symbol on chip.
template <class T>
class SingleEntryWorker : TileLane<T> {
  using Lane = TileLane<T>;
  using Lane::job_, Lane::on_chip_;

 public:
  __device__ __forceinline__ SingleEntryWorker(const FunctionalRows<T>& job,
                                               const RowLayout& layout)
      : Lane(job, layout) {}

  __device__ __forceinline__ void run() const {
    if (!this->load_tile()) return;
    for (Index first = kSingleRows * this->warp(); first < job_.run.places();
         first += kSingleRows * this->warps())
      write_rows(first, at_most(job_.run.places() - first, kSingleRows));
  }

 private:
  using Packs = Pack<T>[kSingleRows];

  /// sums[i] += sum over k < terms of factors[i * step + k] times row `top` + k of the tile. Rows
  /// past the last repeat it.
  __device__ __forceinline__ static void add_rows(const T* factors, int step, int count, int top,
                                                  int terms, Packs& sums) {
    const T* from[kSingleRows] = {factors};
    DRFF_UNROLL
    for (int i = 1; i < kSingleRows; ++i) from[i] = from[i - 1] + (i < count ? step : 0);
    const Pack<T>* row = &Lane::shared_row(top);
    DRFF_DO_NOT_UNROLL
    for (int k = 0; k < terms; ++k, row += kWarp) {
      DRFF_UNROLL
      for (int i = 0; i < kSingleRows; ++i) Lane::add_multiple(*from[i]++, *row, sums[i]);
    }
  }

  __device__ __forceinline__ void write_rows(Index first, int count) const {
    constexpr int kPhases = kSingleRows * kPerLane<T>;
    const int dim = static_cast<int>(job_.frequencies.rows);
    const int components = static_cast<int>(job_.out.operators);
    Packs packs;
    DRFF_UNROLL
    for (Pack<T>& pack : packs) pack = Lane::shared_row(on_chip_.offsets);
    add_rows(job_.points + (job_.run.first_place - job_.first_slot + first) * dim, dim, count,
             on_chip_.offsets + 1, dim, packs);
    T phases[kPhases];
    DRFF_UNROLL
    for (int k = 0; k < kPhases; ++k) phases[k] = packs[k / kPerLane<T>].at[k % kPerLane<T>];
    Wave<T> waves[kPhases];
    cos_sin(phases, waves);
    DRFF_DO_NOT_UNROLL
    for (int q = 0; q < components; ++q) {
      const T* line = job_.lines + (first * components + q) * job_.depth;
      Packs a = {};
      Packs b = {};
      add_rows(line, components * job_.depth, count, 0, job_.real.count, a);
      add_rows(line + job_.imaginary.first, components * job_.depth, count, on_chip_.imaginary,
               job_.imaginary.count, b);
      T* out = job_.out.row(job_.run.first_segment - job_.first_row + first, q) + this->column_;
      DRFF_UNROLL
      for (int i = 0; i < kSingleRows; ++i, out += job_.out.point_stride) {
        if (i >= count) break;
        Pack<T> left;
        Pack<T> right;
        DRFF_UNROLL
        for (int e = 0; e < kPerLane<T>; ++e) {
          const auto [cosine, sine] = waves[i * kPerLane<T> + e];
          left.at[e] = std::fma(b[i].at[e], -sine, a[i].at[e] * cosine);
          right.at[e] = std::fma(b[i].at[e], cosine, a[i].at[e] * sine);
        }
        this->store(out, left);
        if (job_.offsets == nullptr) this->store(out + job_.half_stride, right);
      }
    }
  }
};

template <class T>
__global__ void __launch_bounds__(kRowThreads, 2)
    single_entry_rows(const FunctionalRows<T> job, const RowLayout layout) {
  SingleEntryWorker<T>(job, layout).run();
}

template <class T, int Components>
__global__ void __launch_bounds__(kRowThreads, 2)
    functional_rows(const FunctionalRows<T> job, const RowLayout layout) {
  RowWorker<T, Components>(job, layout).run();
}

}  // namespace

template <Real T>
void launch_functional_rows(const FunctionalRows<T>& job, int multiprocessors,
                            cudaStream_t stream) {
  constexpr Index kBlocksEach = 16;  // for a multiprocessor: a few waves, to even out ragged rows
  constexpr Index kFillingWarps = 32;
  constexpr Index kRowBytes = kWarp * sizeof(Pack<T>);
  const bool has_single_entries = job.starts.numbers == nullptr && job.outputs == 1 &&
                                  job.waves == nullptr && job.real.effective == nullptr &&
                                  job.imaginary.effective == nullptr;
  const auto kernel = has_single_entries       ? single_entry_rows<T>
                      : job.out.operators == 1 ? functional_rows<T, 1>
                                               : functional_rows<T, kRowComponents>;
  const auto whole_packs = [](Index elements) { return elements % kPerLane<T> == 0; };
  RowLayout layout{
      .tiles = static_cast<unsigned>(detail::ceil_div(job.frequencies.cols, kRowTile<T>)),
      .groups = static_cast<unsigned>(detail::ceil_div(job.out.operators, kRowComponents)),
      .is_packed = reinterpret_cast<std::uintptr_t>(job.out.data) % sizeof(Pack<T>) == 0 &&
                   whole_packs(job.frequencies.cols) && whole_packs(job.half_stride) &&
                   whole_packs(job.out.point_stride) && whole_packs(job.out.operator_stride)};
  const Index parts = Index{layout.tiles} * layout.groups;
  const Index segments = job.run.segments();
  const Index own_rows = RowsOnChip<T>(job).end;
  const Index with_sums =
      own_rows + Index{2} * kRowWarps * (job.out.operators == 1 ? 1 : kRowComponents);
  layout.shares_segments = segments * parts < kFillingWarps * multiprocessors &&
                           job.run.places() >= kRowWarps * segments &&
                           with_sums * kRowBytes <= kSharedBytes;
  const Index in_a_block =
      layout.shares_segments ? 1 : kRowWarps * (has_single_entries ? kSingleRows : 1);
  const Index blocks_per_part = std::clamp<Index>(kBlocksEach * multiprocessors / parts, 1,
                                                  detail::ceil_div(segments, in_a_block));
  launch("summing the features of functionals", kernel,
         {blocks_per_part * parts, kRowThreads,
          (layout.shares_segments ? with_sums : own_rows) * kRowBytes},
         stream, job, layout);
}

template void launch_functional_rows(const FunctionalRows<float>&, int, cudaStream_t);
template void launch_functional_rows(const FunctionalRows<double>&, int, cudaStream_t);

}  // namespace drff::gpu
