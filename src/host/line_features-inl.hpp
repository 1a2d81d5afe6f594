// Features streamed a cache line at a time, for rows that start on one. Highway includes this file
// once per target.
//
// Streaming stores overlap the arithmetic only if they are evenly spaced, and if those in flight
// differ in their low address bits. Rows of 2^k entries all agree in those, so each half of a row
// lags behind the sines by its own number of steps. The results have the bits of the general
// loop's.
#if defined(DRFF_HOST_LINE_FEATURES_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_LINE_FEATURES_INL_HPP
#undef DRFF_HOST_LINE_FEATURES_INL_HPP
#else
#define DRFF_HOST_LINE_FEATURES_INL_HPP
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cstdint>

#include "host/simd_kernels.hpp"
#include "host/sincos-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

/// A step takes kChains vectors: kVectors adjacent ones at each of kPoints points.
template <class T>
class LineFeatures {
 public:
  static constexpr int kVectors = std::clamp(static_cast<int>(kLine<T> / kLanes<T>), 2, kChains);
  static constexpr int kPoints = kChains / kVectors;
  static constexpr Index kWidth = kVectors * kLanes<T>;

  static bool suits(const FeatureTask<T>& task) {
    const auto is_on_a_line = [](const T* entry) { return address_of(entry) % 64 == 0; };
    const auto is_mixed = [](const SymbolRows& op) { return op.parity == detail::Parity::kMixed; };
    return kWidth >= kLine<T> && task.frequencies % kWidth == 0 && task.out.points > 1 &&
           task.out.operators <= kMostOperators && task.sine_offset % kLine<T> == 0 &&
           std::none_of(task.operators, task.operators + task.out.operators, is_mixed) &&
           is_on_a_line(task.out.data) && is_on_a_line(task.out.row(1, 0)) &&
           is_on_a_line(task.out.row(0, task.out.operators > 1 ? 1 : 0));
  }

  /// Writes kPoints points. False if a phase was too large, and they must be written again.
  static HWY_NOINLINE bool write(const FeatureTask<T>& given, Index point) {
    const FeatureTask<T> task = given;
    const T* x = task.x + point * task.dim;
    Waves ring[kLags];
    Half halves[2 * kPoints * kMostOperators];
    const Half* const end = list_halves(task, point, ring[0], halves);
    const Index steps = task.frequencies / kWidth;
    Reduced reduced[2];
    Vec<T> largest = start(task, x, 0, reduced[0]);
    for (Index step = 0; step < steps + kLags - 1; ++step) {
      // The next step's first part is independent of this one's second, so they overlap.
      if (step + 1 < steps)
        largest = hn::Max(largest, start(task, x, (step + 1) * kWidth, reduced[(step + 1) & 1]));
      if (step < steps) {
        Chains<T> cosines;
        Chains<T> sines;
        finish(reduced[step & 1].remainders, reduced[step & 1].signs, cosines, sines);
        store_chains(cosines, ring[step & (kLags - 1)].cosines);
        store_chains(sines, ring[step & (kLags - 1)].sines);
      }
      for (const Half* half = halves; half != end; ++half) {
        if (step >= half->lag && step - half->lag < steps) put(*half, step - half->lag);
      }
    }
    return !needs_exact_reduction<T>(largest);
  }

 private:
  static constexpr Index kMostOperators = 48;
  static constexpr Index kLags = 8;

  struct alignas(64) Waves {
    T cosines[kChains * kLanes<T>];
    T sines[kChains * kLanes<T>];
  };

  /// The left or the right half of an output row.
  struct Half {
    T* out;
    const T* symbols;
    const T* waves;  ///< in the ring's first step
    Index lag;
    T sign;  ///< 0 or -0
  };

  struct alignas(64) Reduced {
    T remainders[kChains * kLanes<T>];
    T signs[kChains * kLanes<T>];
  };

  static HWY_INLINE Vec<T> start(const FeatureTask<T>& task, const T* x, Index column,
                                 Reduced& out) {
    const Tag<T> d;
    const Index within = column & (kPanel<T> - 1);
    const T* w = task.panels + (column - within) * (1 + task.dim) + within;
    Chains<T> phases;
    for (int k = 0; k < kChains; ++k) phases[k] = hn::Load(d, w + k % kVectors * kLanes<T>);
#pragma GCC unroll 2
    for (Index c = 0; c < task.dim; ++c) {
      w += kPanel<T>;
      for (int k = 0; k < kChains; ++k) {
        phases[k] = hn::MulAdd(hn::Set(d, x[k / kVectors * task.dim + c]),
                               hn::Load(d, w + k % kVectors * kLanes<T>), phases[k]);
      }
    }
    Chains<T> signs;
    const Vec<T> largest = reduce<T>(phases, signs);
    store_chains(phases, out.remainders);
    store_chains(signs, out.signs);
    return largest;
  }

  static Index address_of(const T* entry) {
    return static_cast<Index>(reinterpret_cast<std::uintptr_t>(entry));
  }

  static HWY_INLINE Half* list_halves(const FeatureTask<T>& task, Index point, const Waves& waves,
                                      Half* halves) {
    Index count = 0;
    const auto add = [&](T* out, Index op, const T* from, T sign) {
      const Index lag = (address_of(out) / (kWidth * detail::kBytes<T>)+count) & (kLags - 1);
      halves[count++] = {out, task.symbols + op * task.symbol_stride, from, lag, sign};
    };
    for (Index op = 0; op < task.out.operators; ++op) {
      const bool is_odd = task.operators[op].parity == detail::Parity::kOdd;
      for (Index i = 0; i < kPoints; ++i) {
        const T* cosines = waves.cosines + i * kWidth;
        const T* sines = waves.sines + i * kWidth;
        T* out = task.out.row(point + i, op);
        add(out, op, is_odd ? sines : cosines, is_odd ? -T{0} : T{0});
        if (task.sine_offset != 0) add(out + task.sine_offset, op, is_odd ? cosines : sines, 0);
      }
    }
    return halves + count;
  }

  static HWY_INLINE void put(const Half& half, Index step) {
    const Tag<T> d;
    const T* waves = half.waves + (step & (kLags - 1)) * 2 * kChains * kLanes<T>;
    const T* symbols = half.symbols + step * kWidth;
    T* out = half.out + step * kWidth;
    const Vec<T> sign = hn::Set(d, half.sign);
    for (Index k = 0; k < kWidth; k += kLanes<T>)
      hn::Stream(hn::Xor(hn::Mul(hn::LoadU(d, symbols + k), hn::Load(d, waves + k)), sign), d,
                 out + k);
  }
};

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
