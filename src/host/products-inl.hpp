// The fused loops of Phi c and Phi' v. Highway includes this file once per target.
//
// A few points' cosines and sines of a chunk of frequencies stay in the L1 cache, and serve every
// operator and right-hand side. A real or an imaginary symbol then costs one multiply-add.
#if defined(DRFF_HOST_PRODUCTS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_PRODUCTS_INL_HPP
#undef DRFF_HOST_PRODUCTS_INL_HPP
#else
#define DRFF_HOST_PRODUCTS_INL_HPP
#endif

#include <hwy/highway.h>

#include "host/features-inl.hpp"
#include "host/simd_kernels.hpp"
#include "host/wide_products-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

/// Of each point and frequency: a cosine and a sine, or what multiplies the real and the imaginary
/// symbols.
template <class T, int Points>
struct alignas(64) Waves {
  T first[Points][kChunk<T>];
  T second[Points][kChunk<T>];
};

template <class T, int Points>
HWY_NOINLINE void form_waves(const SumTask<T>& task, Index point, Waves<T, Points>& waves) {
  alignas(64) T phases[Points][kPanel<T>];
  for (Index k = 0; k < task.frequencies; k += kPanel<T>) {
    panel_phases<Points>(task.x + point * task.dim, task.dim, task.panels + k * (1 + task.dim),
                         phases);
    sincos_panels(phases[0], Points, waves.first[0] + k, waves.second[0] + k, kChunk<T>);
  }
}

/// values(i, row's operator) += sum_k symbol(row, k) terms(i, k), for the first `Rows` rows.
template <int Rows, class T, int Points>
HWY_INLINE void add_row_sums(const SumTask<T>& task, const OperatorRow* rows,
                             const T (&terms)[Points][kChunk<T>], double* values) {
  const Tag<T> d;
  Vec<T> sums[Rows][Points];
  for (auto& of_row : sums) {
    for (Vec<T>& sum : of_row) sum = hn::Zero(d);
  }
  for (Index k = 0; k < task.frequencies; k += kLanes<T>) {
    for (int r = 0; r < Rows; ++r) {
      const Vec<T> symbol = hn::Load(d, task.symbols + rows[r].row * task.symbol_stride + k);
      for (int i = 0; i < Points; ++i) {
        sums[r][i] = hn::MulAdd(symbol, hn::Load(d, terms[i] + k), sums[r][i]);
      }
    }
  }
  for (int r = 0; r < Rows; ++r) {
    for (int i = 0; i < Points; ++i) {
      values[(i * task.operators + rows[r].op) * task.sides] +=
          hn::GetLane(hn::SumOfLanes(d, sums[r][i]));
    }
  }
}

template <class T, int Points>
HWY_NOINLINE void add_all_row_sums(const SumTask<T>& task, std::span<const OperatorRow> rows,
                                   const T (&terms)[Points][kChunk<T>], double* values) {
  constexpr int kRows = kHas32Registers ? 4 : 2;
  for (; rows.size() >= kRows; rows = rows.subspan(kRows)) {
    add_row_sums<kRows>(task, rows.data(), terms, values);
  }
  for (const OperatorRow& row : rows) add_row_sums<1>(task, &row, terms, values);
}

/// With coefficients (p, q) and a symbol a + i b, a term is a (p cos + q sin) + b (q cos - p sin).
template <class T, int Points>
void evaluate_group(const SumTask<T>& task, Index point, const T* coefficients, double* values) {
  const Tag<T> d;
  Waves<T, Points> waves;
  Waves<T, Points> terms;
  form_waves(task, point, waves);
  for (Index side = 0; side < task.sides; ++side) {
    const T* pair = coefficients + 2 * side * task.half_stride;
    for (Index k = 0; k < task.frequencies; k += kLanes<T>) {
      const Vec<T> p = hn::LoadU(d, pair + k);
      const Vec<T> q = hn::LoadU(d, pair + task.half_stride + k);
      for (int i = 0; i < Points; ++i) {
        const Vec<T> cosine = hn::Load(d, waves.first[i] + k);
        const Vec<T> sine = hn::Load(d, waves.second[i] + k);
        hn::Store(hn::MulAdd(p, cosine, hn::Mul(q, sine)), d, terms.first[i] + k);
        hn::Store(hn::NegMulAdd(p, sine, hn::Mul(q, cosine)), d, terms.second[i] + k);
      }
    }
    double* out = values + point * task.operators * task.sides + side;
    add_all_row_sums(task, task.real_rows, terms.first, out);
    add_all_row_sums(task, task.imaginary_rows, terms.second, out);
  }
}

/// The same for one point and up to `Rows` rows of one kind, whose terms then stay in registers.
template <int Rows, bool Imaginary, class T>
HWY_INLINE void add_point_sums(const SumTask<T>& task, std::span<const OperatorRow> rows,
                               const Waves<T, 1>& waves, const T* coefficients, double* values) {
  if constexpr (Rows > 1) {
    if (rows.size() < Rows)
      return add_point_sums<Rows - 1, Imaginary>(task, rows, waves, coefficients, values);
  }
  constexpr int kSteps = Rows < 3 ? 2 : 1;  // few sums would each wait for their last term
  const Tag<T> d;
  const T* symbols[Rows];
  for (int r = 0; r < Rows; ++r) symbols[r] = task.symbols + rows[r].row * task.symbol_stride;
  for (Index side = 0; side < task.sides; ++side) {
    const T* p = coefficients + (2 * side + (Imaginary ? 1 : 0)) * task.half_stride;
    const T* q = p + (Imaginary ? -1 : 1) * task.half_stride;
    Vec<T> sums[kSteps][Rows];
    for (int s = 0; s < kSteps * Rows; ++s) sums[s / Rows][s % Rows] = hn::Zero(d);
    for (Index first = 0; first < task.frequencies; first += kSteps * kLanes<T>) {
      for (int s = 0; s < kSteps; ++s) {
        const Index k = first + s * kLanes<T>;
        const Vec<T> even = hn::Mul(hn::LoadU(d, p + k), hn::Load(d, waves.first[0] + k));
        const Vec<T> sine = hn::Load(d, waves.second[0] + k);
        const Vec<T> term = Imaginary ? hn::NegMulAdd(hn::LoadU(d, q + k), sine, even)
                                      : hn::MulAdd(hn::LoadU(d, q + k), sine, even);
        for (int r = 0; r < Rows; ++r)
          sums[s][r] = hn::MulAdd(hn::Load(d, symbols[r] + k), term, sums[s][r]);
      }
    }
    for (int r = 0; r < Rows; ++r) {
      const Vec<T> sum = kSteps == 1 ? sums[0][r] : hn::Add(sums[0][r], sums[kSteps - 1][r]);
      values[rows[r].op * task.sides + side] += hn::GetLane(hn::SumOfLanes(d, sum));
    }
  }
}

template <bool Imaginary, class T>
HWY_NOINLINE void add_all_point_sums(const SumTask<T>& task, const Waves<T, 1>& waves,
                                     const T* coefficients, double* values) {
  constexpr std::size_t kRows = 6;
  const std::span<const OperatorRow> rows = Imaginary ? task.imaginary_rows : task.real_rows;
  for (std::size_t first = 0; first < rows.size(); first += kRows)
    add_point_sums<kRows, Imaginary>(task, rows.subspan(first), waves, coefficients, values);
}

/// sums(i, v) = sum over rows of values(i, row's operator) symbol(row, k + v lanes)
template <class T, int Points, int Vectors>
HWY_INLINE void weigh_symbols(const SumTask<T>& task, std::span<const OperatorRow> rows,
                              const T* values, Index k, Vec<T> (&sums)[Points][Vectors]) {
  const Tag<T> d;
  for (auto& of_point : sums) {
    for (Vec<T>& sum : of_point) sum = hn::Zero(d);
  }
  for (const auto [op, row] : rows) {
    const T* symbol = task.symbols + row * task.symbol_stride + k;
    for (int i = 0; i < Points; ++i) {
      const Vec<T> value = hn::Set(d, values[(i * task.operators + op) * task.sides]);
      for (int v = 0; v < Vectors; ++v) {
        sums[i][v] = hn::MulAdd(value, hn::Load(d, symbol + v * kLanes<T>), sums[i][v]);
      }
    }
  }
}

/// With weighted symbols a + i b, the coefficients gain (a cos - b sin, a sin + b cos).
template <bool Imaginary, class T, int Points>
HWY_NOINLINE void project_rows(const SumTask<T>& task, const Waves<T, Points>& waves,
                               const T* values, T* pair) {
  constexpr int kVectors = kHas32Registers ? 4 : 2;
  const Tag<T> d;
  const std::span<const OperatorRow> rows = Imaginary ? task.imaginary_rows : task.real_rows;
  if (rows.empty()) return;
  for (Index k = 0; k < task.frequencies; k += kVectors * kLanes<T>) {
    Vec<T> sums[Points][kVectors];
    weigh_symbols(task, rows, values, k, sums);
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      const Index at = k + v * kLanes<T>;
      Vec<T> p = hn::Load(d, pair + at);
      Vec<T> q = hn::Load(d, pair + kChunk<T> + at);
      for (int i = 0; i < Points; ++i) {
        const Vec<T> cosine = hn::Load(d, waves.first[i] + at);
        const Vec<T> sine = hn::Load(d, waves.second[i] + at);
        p = Imaginary ? hn::NegMulAdd(sums[i][v], sine, p) : hn::MulAdd(sums[i][v], cosine, p);
        q = hn::MulAdd(sums[i][v], Imaginary ? cosine : sine, q);
      }
      hn::Store(p, d, pair + at);
      hn::Store(q, d, pair + kChunk<T> + at);
    }
  }
}

template <class T, int Points>
void project_group(const SumTask<T>& task, Index point, const T* values, T* coefficients) {
  Waves<T, Points> waves;
  form_waves(task, point, waves);
  for (Index side = 0; side < task.sides; ++side) {
    const T* in = values + point * task.operators * task.sides + side;
    project_rows<false>(task, waves, in, coefficients + 2 * side * kChunk<T>);
    project_rows<true>(task, waves, in, coefficients + 2 * side * kChunk<T>);
  }
}

inline constexpr int kSumGroup = 4;  // points that share each load of a frequency or a symbol

template <class T>
void evaluate(const SumTask<T>& task, const T* coefficients, double* values) {
  if (task.is_wide()) return evaluate_wide(task, coefficients, values);
  Index point = 0;
  for (; point + kSumGroup <= task.points; point += kSumGroup) {
    evaluate_group<T, kSumGroup>(task, point, coefficients, values);
  }
  for (; point < task.points; ++point) {
    Waves<T, 1> waves;
    form_waves(task, point, waves);
    double* out = values + point * task.operators * task.sides;
    add_all_point_sums<false>(task, waves, coefficients, out);
    add_all_point_sums<true>(task, waves, coefficients, out);
  }
}

template <class T>
void project(const SumTask<T>& task, const T* values, T* coefficients) {
  if (task.is_wide()) return project_wide(task, values, coefficients);
  Index point = 0;
  for (; point + kSumGroup <= task.points; point += kSumGroup) {
    project_group<T, kSumGroup>(task, point, values, coefficients);
  }
  for (; point < task.points; ++point) project_group<T, 1>(task, point, values, coefficients);
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
