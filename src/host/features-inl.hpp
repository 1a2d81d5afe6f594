// The fused feature loop. Highway includes this file once per target.
//
// Phases, sincos and stores alternate panel by panel, so only the result leaves the L1
// cache. Every entry comes from the same operations wherever it lies, so results do not depend on
// the batch, the thread count or the alignment of the output.
#if defined(DRFF_HOST_FEATURES_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_FEATURES_INL_HPP
#undef DRFF_HOST_FEATURES_INL_HPP
#else
#define DRFF_HOST_FEATURES_INL_HPP
#endif

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "host/line_features-inl.hpp"
#include "host/simd_kernels.hpp"
#include "host/sincos-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

/// phases(i, k) = b_k + sum_c x(i, c) w(k, c): a small GEMM, held in registers.
template <int Points, class T>
HWY_INLINE void panel_phases(const T* HWY_RESTRICT x, Index dim, const T* HWY_RESTRICT panel,
                             T (&phases)[Points][kPanel<T>]) {
  constexpr int kVectors =
      Points == 1 ? std::min<Index>(kPanel<T> / kLanes<T>, 8) : (kHas32Registers ? 4 : 2);
  const Tag<T> d;
  for (Index k = 0; k < kPanel<T>; k += kVectors * kLanes<T>) {
    Vec<T> sums[Points][kVectors];
    for (auto& of_point : sums) {
      for (int v = 0; v < kVectors; ++v) of_point[v] = hn::Load(d, panel + k + v * kLanes<T>);
    }
    for (Index c = 0; c < dim; ++c) {
      const T* w = panel + (1 + c) * kPanel<T> + k;
      for (int i = 0; i < Points; ++i) {
        const Vec<T> coordinate = hn::Set(d, x[i * dim + c]);
        for (int v = 0; v < kVectors; ++v) {
          sums[i][v] = hn::MulAdd(coordinate, hn::Load(d, w + v * kLanes<T>), sums[i][v]);
        }
      }
    }
    for (int i = 0; i < Points; ++i) {
      for (int v = 0; v < kVectors; ++v) hn::Store(sums[i][v], d, phases[i] + k + v * kLanes<T>);
    }
  }
}

/// A point's cosines or sines: the last line of the panel before, this panel, and a spare line.
template <class T>
struct alignas(64) Window {
  T values[kLine<T> + kPanel<T> + kLine<T>] = {};

  HWY_INLINE T* panel() { return values + kLine<T>; }
  HWY_INLINE void advance() {
    for (Index k = 0; k < kLine<T>; k += kLanes<T>) {
      hn::Store(hn::Load(Tag<T>(), values + kPanel<T> + k), Tag<T>(), values + k);
    }
  }
};

/// symbol * trig, or its negative.
template <class T, bool Negate>
struct Product {
  const T* symbol;
  const T* trig;

  [[nodiscard]] HWY_INLINE Vec<T> at(Index k) const {
    const Vec<T> product = hn::Mul(hn::LoadU(Tag<T>(), symbol + k), hn::LoadU(Tag<T>(), trig + k));
    return Negate ? hn::Neg(product) : product;
  }
};

template <class T, bool Subtract>
struct ProductSum {
  Product<T, false> first;
  Product<T, Subtract> second;

  [[nodiscard]] HWY_INLINE Vec<T> at(Index k) const { return hn::Add(first.at(k), second.at(k)); }
};

/// Writes one panel of one output row.
///
/// A streaming store must fill a whole cache line, and rows may start anywhere in one. So a row
/// lags behind the panel by its misalignment, and only its two ends take ordinary stores.
template <class T, bool Stream>
struct PanelWriter {
  Index width;  ///< frequencies in this panel
  bool first;
  bool last;

  template <class Entries>
  HWY_INLINE void write(T* out, Entries entries) const {
    const auto element = reinterpret_cast<std::uintptr_t>(out) / sizeof(T);
    const Index lag = Stream ? static_cast<Index>(element % kLine<T>) : 0;
    if (HWY_LIKELY(!(first || last) || (lag == 0 && width == kPanel<T>))) {
      write_lines<kPanel<T>>(out, entries, -lag);
    } else {
      write_row_end(out, entries, lag);
    }
  }

 private:
  template <Index Count, class Entries>
  static HWY_INLINE void write_lines(T* out, Entries entries, Index from) {
#pragma GCC unroll 8
    for (Index k = 0; k < Count; k += kLanes<T>) {
      if constexpr (Stream) {
        hn::Stream(entries.at(from + k), Tag<T>(), out + from + k);
      } else {
        hn::StoreU(entries.at(from + k), Tag<T>(), out + from + k);
      }
    }
  }

  template <class Entries>
  static HWY_INLINE void write_part_of_line(T* out, Entries entries, Index from, Index to) {
    alignas(64) T line[kLine<T>];
    for (Index k = 0; k < kLine<T>; k += kLanes<T>) {
      hn::Store(entries.at(from + k), Tag<T>(), line + k);
    }
    std::memcpy(out + from, line, (to - from) * sizeof(T));
  }

  template <class Entries>
  HWY_NOINLINE void write_row_end(T* out, Entries entries, Index lag) const {
    const Index end = last ? width : kPanel<T> - lag;
    Index k = -lag;
    if (first && lag > 0) {
      k = std::min(end, kLine<T> - lag);
      write_part_of_line(out, entries, 0, k);
    }
    for (; k + kLine<T> <= end; k += kLine<T>) write_lines<kLine<T>>(out, entries, k);
    if (k < end) write_part_of_line(out, entries, k, end);
  }
};

/// (cos + i sin) times each operator's symbol a + i b: (a cos - b sin) + i (a sin + b cos).
template <class T, bool Stream>
HWY_INLINE void write_operators(const FeatureTask<T>& task, Index point, Index column,
                                const T* cosines, const T* sines, PanelWriter<T, Stream> writer) {
  const Index sine_offset = task.sine_offset;
  for (Index op = 0; op < task.out.operators; ++op) {
    const auto [parity, first_row] = task.operators[op];
    const T* symbol = task.symbols + first_row * task.symbol_stride + column;
    T* out = task.out.row(point, op) + column;
    if (parity == detail::Parity::kEven) {
      writer.write(out, Product<T, false>{symbol, cosines});
      if (sine_offset != 0) writer.write(out + sine_offset, Product<T, false>{symbol, sines});
    } else if (parity == detail::Parity::kOdd) {
      writer.write(out, Product<T, true>{symbol, sines});
      if (sine_offset != 0) writer.write(out + sine_offset, Product<T, false>{symbol, cosines});
    } else {
      const T* imaginary = symbol + task.symbol_stride;
      writer.write(out, ProductSum<T, true>{{symbol, cosines}, {imaginary, sines}});
      if (sine_offset == 0) continue;
      writer.write(out + sine_offset, ProductSum<T, false>{{symbol, sines}, {imaginary, cosines}});
    }
  }
}

template <class T, int Points, bool Stream>
HWY_NOINLINE void group_features(const FeatureTask<T>& task, Index first_point) {
  alignas(64) T phases[Points][kPanel<T>];
  Window<T> cosines[Points];
  Window<T> sines[Points];
  for (Index column = 0; column < task.frequencies; column += kPanel<T>) {
    if (task.phases == nullptr)
      panel_phases<Points>(task.x + first_point * task.dim, task.dim,
                           task.panels + column * (1 + task.dim), phases);
    const Index remaining = task.frequencies - column;
    const PanelWriter<T, Stream> writer{std::min(remaining, kPanel<T>), column == 0,
                                        remaining <= kPanel<T>};
    for (int i = 0; i < Points; ++i) {
      if constexpr (Stream) {
        cosines[i].advance();
        sines[i].advance();
      }
      sincos_panels(task.phases == nullptr ? phases[i] : task.phases + column, 1,
                    cosines[i].panel(), sines[i].panel(), 0);
      write_operators(task, first_point + i, column, cosines[i].panel(), sines[i].panel(), writer);
    }
  }
}

template <class T, bool Stream>
void block_features(const FeatureTask<T>& task) {
  constexpr int kGroup = 4;  // points that share each load of a frequency
  Index point = 0;
  using Lines = LineFeatures<T>;
  if (Stream && Lines::suits(task)) {
    // Where one point has a large phase, others will have too.
    while (point + Lines::kPoints <= task.out.points && Lines::write(task, point))
      point += Lines::kPoints;
  }
  for (; point + kGroup <= task.out.points; point += kGroup) {
    group_features<T, kGroup, Stream>(task, point);
  }
  for (; point < task.out.points; ++point) group_features<T, 1, Stream>(task, point);
}

template <class T>
void features(const FeatureTask<T>& task) {
  if (task.stream) {
    block_features<T, true>(task);
    hwy::FlushStream();
  } else {
    block_features<T, false>(task);
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
