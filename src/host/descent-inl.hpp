// A step of descent, with a lane for each frequency. Highway includes this file once per target.
//
// A panel's cosines lie beside its sines, as each p does beside its q. So every sum of the pass is
// a small matrix product, with rows of one panel or of two.
#if defined(DRFF_HOST_DESCENT_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_DESCENT_INL_HPP
#undef DRFF_HOST_DESCENT_INL_HPP
#else
#define DRFF_HOST_DESCENT_INL_HPP
#endif

#include <hwy/highway.h>

#include "backend/descent_update.hpp"
#include "host/sincos-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

static_assert(detail::kDescentPanel == kPanel<float>);
inline constexpr Index kOneWave = kPanel<float>;
inline constexpr Index kTwoWaves = 2 * kOneWave;
inline constexpr int kRowGroup = 4;

/// out = a b, or out += a b, for `Rows` rows of `a`. The rows of b and out have `Width` entries.
template <int Rows, Index Width, bool Adds>
HWY_INLINE void multiply_rows(MatrixView<const float> a, const float* HWY_RESTRICT b,
                              float* HWY_RESTRICT out) {
  constexpr int kVectors =
      Rows == 1 ? std::min<Index>(Width / kLanes<float>, 8) : (kHas32Registers ? 4 : 2);
  const Tag<float> d;
  for (Index j = 0; j < Width; j += kVectors * kLanes<float>) {
    Vec<float> sums[Rows][kVectors];
    for (int i = 0; i < Rows; ++i) {
      for (int v = 0; v < kVectors; ++v)
        sums[i][v] = Adds ? hn::Load(d, out + i * Width + j + v * kLanes<float>) : hn::Zero(d);
    }
    Index k = 0;
    do {  // a loop that might not run would keep the sums in memory
      for (int i = 0; i < Rows; ++i) {
        const Vec<float> factor = hn::Set(d, a(i, k));
        for (int v = 0; v < kVectors; ++v)
          sums[i][v] =
              hn::MulAdd(factor, hn::Load(d, b + k * Width + j + v * kLanes<float>), sums[i][v]);
      }
    } while (++k < a.cols);
    for (int i = 0; i < Rows; ++i) {
      for (int v = 0; v < kVectors; ++v)
        hn::Store(sums[i][v], d, out + i * Width + j + v * kLanes<float>);
    }
  }
}

template <Index Width, bool Adds>
HWY_NOINLINE void multiply_panel(MatrixView<const float> a, const float* b, float* out) {
  Index i = 0;
  for (; i + kRowGroup <= a.rows; i += kRowGroup)
    multiply_rows<kRowGroup, Width, Adds>(a.slice_rows(i, kRowGroup), b, out + i * Width);
  for (; i < a.rows; ++i) multiply_rows<1, Width, Adds>(a.slice_rows(i, 1), b, out + i * Width);
}

/// One slice of a batch, a tile of entries at a time.
class SlicePass {
 public:
  SlicePass(const PassTask& task, Index block)
      : job_(task.job),
        slice_(job_, task.runs, task.member, task.slice, block),
        tables_(job_.tables_of(task.member)),
        sums_(job_.sums_of(task.member, task.slice)),
        pairs_(job_.table_row(slice_.block.first_operator) * kOneWave),
        waves_(task.scratch),
        x_(waves_ + job_.panels * kPassTile * kTwoWaves, 0, job_.dim) {}

  void run() {
    for (Index first = 0; first < slice_.entries; first += kPassTile) take_tile(first, true);
    for (Index r = 0; r < job_.outputs; ++r) {
      for (Index q = 0; q < slice_.block.rows; ++q) {
        for (Index site = 0; site < slice_.sites; ++site) slice_.find_residual(site, q, r);
        slice_.tally(q, r);
      }
      for (Index p = 0; p < slice_.block.operators; ++p) {
        for (Index site = 0; site < slice_.sites; ++site) slice_.find_adjoints(site, p, r);
      }
    }
    for (Index first = 0; first < slice_.entries; first += kPassTile) {
      if (slice_.entries > kPassTile) take_tile(first, false);
      for (Index panel = 0; panel < job_.panels; ++panel) add_derivatives(first, panel);
    }
  }

 private:
  [[nodiscard]] float* waves(Index panel, Index entry) const {
    return waves_ + (panel * kPassTile + entry) * kTwoWaves;
  }

  /// Forms its waves, and u if it `predicts`. Rows of zeros fill the last group.
  void take_tile(Index first, bool predicts) {
    x_.rows = std::min(kPassTile, slice_.entries - first);
    for (Index i = 0; i < detail::round_up(x_.rows, kRowGroup); ++i) {
      for (Index c = 0; c < x_.cols; ++c)
        x_.data[i * x_.cols + c] = i < x_.rows ? slice_.coordinate(first + i, c) : 0;
    }
    for (Index i = 0; i < x_.rows; i += kRowGroup) {
      for (Index panel = 0; panel < job_.panels; ++panel) {
        alignas(64) float phases[kRowGroup * kOneWave];
        multiply_panel<kOneWave, false>(x_.slice_rows(i, kRowGroup),
                                        tables_ + panel * job_.panel_size(), phases);
        sincos_panels(phases, kRowGroup, waves(panel, i), waves(panel, i) + kOneWave, kTwoWaves);
      }
      if (!predicts) continue;
      constexpr int kColumns = kHas32Registers ? 4 : 2;
      Index k = 0;
      for (; k + kColumns <= slice_.width; k += kColumns) predict<kColumns>(first, i, k);
      for (; k < slice_.width; ++k) predict<1>(first, i, k);
    }
  }

  template <int Columns>
  HWY_NOINLINE void predict(Index first, Index entry, Index column) const {
    constexpr int kParts = Columns == 1 ? 2 : 1;  // enough chains to hide the latency
    const Tag<float> d;
    Vec<float> sums[kRowGroup][Columns * kParts];
    for (auto& of_entry : sums) {
      for (Vec<float>& sum : of_entry) sum = hn::Zero(d);
    }
    Index panel = 0;
    do {
      const float* pairs = tables_ + panel * job_.panel_size() + pairs_ + column * kTwoWaves;
      const float* wave = waves(panel, entry);
      for (Index j = 0; j < kTwoWaves; j += kParts * kLanes<float>) {
        for (int k = 0; k < Columns * kParts; ++k) {
          const Index at = j + (k % kParts) * kLanes<float>;
          const Vec<float> factor = hn::Load(d, pairs + (k / kParts) * kTwoWaves + at);
          for (int i = 0; i < kRowGroup; ++i)
            sums[i][k] = hn::MulAdd(factor, hn::Load(d, wave + i * kTwoWaves + at), sums[i][k]);
        }
      }
    } while (++panel < job_.panels);
    float totals[kRowGroup][Columns];
#pragma GCC unroll 4
    for (int i = 0; i < kRowGroup; ++i) {
#pragma GCC unroll 4
      for (int k = 0; k < Columns; ++k) {
        totals[i][k] = hn::GetLane(
            hn::SumOfLanes(d, kParts == 1 ? sums[i][k] : hn::Add(sums[i][0], sums[i][1])));
      }
    }
    for (Index i = 0; i < kRowGroup && entry + i < x_.rows; ++i)
      std::copy_n(totals[i], Columns, slice_.columns + (first + entry + i) * slice_.width + column);
  }

  void add_derivatives(Index first, Index panel) const {
    const Tag<float> d;
    const MatrixView<const float> v(slice_.columns + first * slice_.width, x_.rows, slice_.width);
    const float* pairs = tables_ + panel * job_.panel_size() + pairs_;
    alignas(64) float by_phase[kPassTile * kOneWave];
    for (Index group = 0; group < v.rows; group += kRowGroup) {
      const Index count = std::min<Index>(kRowGroup, v.rows - group);
      alignas(64) float factors[kRowGroup * kTwoWaves];
      multiply_panel<kTwoWaves, false>(v.slice_rows(group, count), pairs, factors);
      for (Index i = 0; i < count; ++i) {
        const float* factor = factors + i * kTwoWaves;
        const float* wave = waves(panel, group + i);
        for (Index j = 0; j < kOneWave; j += kLanes<float>) {
          const Vec<float> rise =
              hn::Mul(hn::Load(d, factor + kOneWave + j), hn::Load(d, wave + j));
          hn::Store(hn::NegMulAdd(hn::Load(d, factor + j), hn::Load(d, wave + kOneWave + j), rise),
                    d, by_phase + (group + i) * kOneWave + j);
        }
      }
    }
    float* sums = sums_ + panel * job_.panel_size();
    multiply_panel<kOneWave, true>(x_.transposed(), by_phase, sums);
    multiply_panel<kTwoWaves, true>(v.transposed(), waves(panel, 0), sums + pairs_);
  }

  const detail::DescentJob& job_;
  detail::BatchSlice slice_;
  const float* tables_;
  float* sums_;
  Index pairs_;          ///< where the block's p and q start in a panel
  float* waves_;         ///< (panels, kPassTile, kTwoWaves)
  MatrixView<float> x_;  ///< of the tile
};

inline void pass_slice(const PassTask& task) {
  const detail::DescentJob& job = task.job;
  std::fill_n(job.sums_of(task.member, task.slice), job.panels * job.panel_size(), 0.0F);
  for (Index block = 0; block < job.block_count; ++block) SlicePass(task, block).run();
}

HWY_FLATTEN inline void update_panel(const detail::DescentJob& job, Index member, Index panel,
                                     double rate) {
  detail::FrequencyUpdate<kOneWave>(job, member, panel * kOneWave).run(rate);
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
