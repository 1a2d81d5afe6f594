// The fused loops of the features of functionals. Highway includes this file once per target.
//
// A line is one component of one entry. Its coefficients times the symbols are its effective
// symbol, a row of a GEMM, which never leaves the registers: it is multiplied there by the waves of
// the entry's point, and added to its row.
#if defined(DRFF_HOST_FUNCTIONALS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_FUNCTIONALS_INL_HPP
#undef DRFF_HOST_FUNCTIONALS_INL_HPP
#else
#define DRFF_HOST_FUNCTIONALS_INL_HPP
#endif

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include "host/features-inl.hpp"
#include "host/row_writer-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

template <int Points, class T>
HWY_INLINE void group_waves(const WaveTask<T>& task, Index point, Index panel) {
  alignas(64) T phases[Points][kPanel<T>];
  panel_phases<Points>(task.x + point * task.dim, task.dim,
                       task.panels + panel * (1 + task.dim) * kPanel<T>, phases);
  T* cosines = task.waves + panel * task.panel_stride + 2 * point * kPanel<T>;
  sincos_panels(phases[0], Points, cosines, cosines + kPanel<T>, 2 * kPanel<T>);
}

template <class T>
void tabulate_waves(const WaveTask<T>& task) {
  constexpr int kGroup = 4;
  for (Index panel = 0; panel < task.panel_count; ++panel) {
    Index point = 0;
    for (; point + kGroup <= task.points; point += kGroup) group_waves<kGroup>(task, point, panel);
    for (; point < task.points; ++point) group_waves<1>(task, point, panel);
  }
}

/// sums(i, v) = sum over p < count of coefficients(i, p) symbols(p, v), for rows `depth` apart.
template <class T, int Lines, int Vectors>
HWY_INLINE void effective_symbols(const T* HWY_RESTRICT coefficients, Index depth,
                                  const T* HWY_RESTRICT symbols, Index count,
                                  Vec<T> (&sums)[Lines][Vectors]) {
  const Tag<T> d;
#pragma GCC unroll 8
  for (auto& of_line : sums) {
    for (Vec<T>& sum : of_line) sum = hn::Zero(d);
  }
#pragma GCC unroll 2
  for (Index p = 0; p < count; ++p, symbols += kPanel<T>) {
    Vec<T> symbol[Vectors];
    for (int v = 0; v < Vectors; ++v) symbol[v] = hn::Load(d, symbols + v * kLanes<T>);
#pragma GCC unroll 8
    for (int i = 0; i < Lines; ++i) {
      const Vec<T> factor = hn::Set(d, coefficients[i * depth + p]);
      for (int v = 0; v < Vectors; ++v) sums[i][v] = hn::MulAdd(factor, symbol[v], sums[i][v]);
    }
  }
}

/// One part of the symbols, for kLineGroup lines and one panel.
template <bool Imaginary, class T>
HWY_NOINLINE void add_line_group(const LineTask<T>& task, Index line, Index panel) {
  constexpr int kVectors = kHas32Registers ? 4 : 2;
  const Tag<T> d;
  const PackedSymbols<T>& symbols = task.symbols;
  const Index first = Imaginary ? symbols.real : 0;
  const Index count = Imaginary ? symbols.depth - symbols.real : symbols.real;
  if (count == 0) return;
  const T* waves = task.waves + panel * task.panel_stride;
  for (Index k = 0; k < kPanel<T>; k += kVectors * kLanes<T>) {
    Vec<T> effective[kLineGroup][kVectors];
    effective_symbols(task.coefficients + line * symbols.depth + first, symbols.depth,
                      symbols.row(panel, first) + k, count, effective);
#pragma GCC unroll 8
    for (int i = 0; i < kLineGroup; ++i) {
      const T* cosines = waves + task.lines[line + i].waves + k;
      T* left = task.sums + task.lines[line + i].sums + panel * kPanel<T> + k;
      T* right = left + task.panel_count * kPanel<T>;
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        const Index at = v * kLanes<T>;
        const Vec<T> symbol = effective[i][v];
        const Vec<T> cosine = hn::Load(d, cosines + at);
        const Vec<T> sine = hn::Load(d, cosines + kPanel<T> + at);
        hn::Store(Imaginary ? hn::NegMulAdd(symbol, sine, hn::Load(d, left + at))
                            : hn::MulAdd(symbol, cosine, hn::Load(d, left + at)),
                  d, left + at);
        hn::Store(hn::MulAdd(symbol, Imaginary ? cosine : sine, hn::Load(d, right + at)), d,
                  right + at);
      }
    }
  }
}

template <class T>
void add_lines(const LineTask<T>& task) {
  for (Index panel = 0; panel < task.panel_count; ++panel) {
    for (Index line = 0; line < task.line_count; line += kLineGroup) {
      for (Index i = line; i < line + kLineGroup; ++i) {
        if (i > 0 && task.lines[i].waves == task.lines[i - 1].waves) continue;
        const T* waves = task.waves + panel * task.panel_stride + task.lines[i].waves;
        for (Index k = 0; k < 2 * kPanel<T>; k += kLine<T>) hwy::Prefetch(waves + k);
      }
      add_line_group<false>(task, line, panel);
      add_line_group<true>(task, line, panel);
    }
  }
}

/// The rows of one entry go out, evenly, while those of the next are computed. A step takes kChains
/// vectors of frequencies.
template <class T>
class SingleEntryRows {
 public:
  HWY_INLINE explicit SingleEntryRows(const SingleEntryTask<T>& task)
      : task_(task),
        width_(task.panel_count * kPanel<T>),
        shares_phases_(task.dim > kMostOwnPhaseDim),
        phases_(task.buffers + 4 * task.out.operators * width_) {}

  template <int Halves>
  HWY_INLINE void run() {
    const Index components = task_.out.operators;
    for (Index entry = 0; entry < task_.out.points; ++entry) {
      T* rows = task_.buffers + entry % 2 * components * 2 * width_;
      if (shares_phases_ && entry % kPhaseGroup == 0) form_phases(entry);
      if (!compute<Halves>(entry, rows)) compute_large_phases(entry, rows);
      for (Index k = 0; k < components * Halves; ++k) {
        writers_[k].finish();
        writers_[k] = {rows + (k / Halves * 2 + k % Halves) * width_,
                       task_.out.row(entry, k / Halves) + k % Halves * task_.sine_offset,
                       task_.out.columns, task_.stream};
      }
    }
    for (Index k = 0; k < components * Halves; ++k) writers_[k].finish();
  }

 private:
  static constexpr Index kStep = kChains * kLanes<T>;

  struct alignas(64) Reduced {
    T remainders[kStep];
    T signs[kStep];
  };

  /// Of a group of entries, which share each load of a frequency.
  HWY_INLINE void form_phases(Index entry) const {
    const T* x = task_.x + entry * task_.dim;
    const Index count = task_.out.points - entry;
    for (Index panel = 0; panel < task_.panel_count; ++panel) {
      const T* w = task_.panels + panel * (1 + task_.dim) * kPanel<T>;
      T* to = phases_ + panel * kPhaseGroup * kPanel<T>;
      if (count >= kPhaseGroup) {
        panel_phases(x, task_.dim, w, *reinterpret_cast<T(*)[kPhaseGroup][kPanel<T>]>(to));
        continue;
      }
      for (Index i = 0; i < count; ++i)
        panel_phases(x + i * task_.dim, task_.dim, w,
                     *reinterpret_cast<T(*)[1][kPanel<T>]>(to + i * kPanel<T>));
    }
  }

  HWY_INLINE Vec<T> start(Index entry, Index column, Reduced& out) const {
    const Index within = column & (kPanel<T> - 1);
    const T* from =
        shares_phases_ ? phases_ + (column - within) * kPhaseGroup + entry % kPhaseGroup * kPanel<T>
                       : task_.panels + (column - within) * (1 + task_.dim);
    Chains<T> phases;
    for (int v = 0; v < kChains; ++v) phases[v] = hn::Load(Tag<T>(), from + within + v * kLanes<T>);
    if (!shares_phases_)
      add_multiples(task_.x + entry * task_.dim, from + within + kPanel<T>, task_.dim, phases);
    Chains<T> signs;
    const Vec<T> largest = reduce<T>(phases, signs);
    store_chains(phases, out.remainders);
    store_chains(signs, out.signs);
    return largest;
  }

  static HWY_INLINE void add_multiples(const T* factors, const T* rows, Index count,
                                       Chains<T>& sums) {
    const Tag<T> d;
#pragma GCC unroll 1
    for (Index p = 0; p < count; ++p, rows += kPanel<T>) {
      const Vec<T> factor = hn::Set(d, factors[p]);
      for (int v = 0; v < kChains; ++v)
        sums[v] = hn::MulAdd(factor, hn::Load(d, rows + v * kLanes<T>), sums[v]);
    }
  }

  /// (cos + i sin) (a + i b), for one component.
  HWY_INLINE void weigh(const T* coefficients, Index column, const Chains<T>& cosines,
                        const Chains<T>& sines, T* row) const {
    const Tag<T> d;
    const Index within = column & (kPanel<T> - 1);
    const auto [numbers, real, depth] = task_.symbols;
    const T* symbols = numbers + (column - within) * depth + within;
    Chains<T> a;
    Chains<T> b;
    for (int v = 0; v < kChains; ++v) a[v] = b[v] = hn::Zero(d);
    add_multiples(coefficients, symbols, real, a);
    add_multiples(coefficients + real, symbols + real * kPanel<T>, depth - real, b);
    for (int v = 0; v < kChains; ++v) {
      T* left = row + column + v * kLanes<T>;
      hn::Store(hn::NegMulAdd(b[v], sines[v], hn::Mul(a[v], cosines[v])), d, left);
      hn::Store(hn::MulAdd(b[v], cosines[v], hn::Mul(a[v], sines[v])), d, left + width_);
    }
  }

  /// False if a phase was too large.
  template <int Halves>
  HWY_INLINE bool compute(Index entry, T* rows) {
    const Index components = task_.out.operators;
    const T* coefficients = task_.coefficients + entry * components * task_.symbols.depth;
    Reduced reduced[2];
    Vec<T> largest = start(entry, 0, reduced[0]);
    for (Index column = 0, turn = 0; column < width_; column += kStep, turn ^= 1) {
      // The next step's first part is independent of this one's second, so they overlap.
      if (column + kStep < width_)
        largest = hn::Max(largest, start(entry, column + kStep, reduced[turn ^ 1]));
      for (Index q = 0; Halves == 2 && q < components; ++q)
        writers_[2 * q + 1].template advance<kStep>();
      Chains<T> cosines;
      Chains<T> sines;
      finish(reduced[turn].remainders, reduced[turn].signs, cosines, sines);
      for (Index q = 0; q < components; ++q) {
        weigh(coefficients + q * task_.symbols.depth, column, cosines, sines,
              rows + 2 * q * width_);
        writers_[Halves * q].template advance<kStep>();
      }
    }
    return !needs_exact_reduction<T>(largest);
  }

  HWY_INLINE void compute_large_phases(Index entry, T* rows) const {
    const Index components = task_.out.operators;
    for (Index panel = 0; panel < task_.panel_count; ++panel) {
      alignas(64) T waves[2 * kPanel<T>];
      group_waves<1>(
          WaveTask<T>{task_.x + entry * task_.dim, 1, task_.dim, task_.panels, 1, waves, 0}, 0,
          panel);
      for (Index k = 0; k < kPanel<T>; k += kStep) {
        Chains<T> cosines;
        Chains<T> sines;
        for (int v = 0; v < kChains; ++v) {
          cosines[v] = hn::Load(Tag<T>(), waves + k + v * kLanes<T>);
          sines[v] = hn::Load(Tag<T>(), waves + kPanel<T> + k + v * kLanes<T>);
        }
        for (Index q = 0; q < components; ++q) {
          weigh(task_.coefficients + (entry * components + q) * task_.symbols.depth,
                panel * kPanel<T> + k, cosines, sines, rows + 2 * q * width_);
        }
      }
    }
  }

  const SingleEntryTask<T> task_;
  const Index width_;
  const bool shares_phases_;
  T* const phases_;  ///< (panel, kPhaseGroup, kPanel)
  RowWriter<T> writers_[2 * kMostSingleComponents];
};

template <class T>
void single_entry_rows(const SingleEntryTask<T>& task) {
  SingleEntryRows<T> rows(task);
  task.sine_offset == 0 ? rows.template run<1>() : rows.template run<2>();
  if (task.stream) hwy::FlushStream();
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
