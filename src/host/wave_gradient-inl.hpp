// The loop of a WaveGradientJob, with a lane for each frequency. Highway includes this file once
// per target.
#if defined(DRFF_HOST_WAVE_GRADIENT_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_WAVE_GRADIENT_INL_HPP
#undef DRFF_HOST_WAVE_GRADIENT_INL_HPP
#else
#define DRFF_HOST_WAVE_GRADIENT_INL_HPP
#endif

#include <hwy/highway.h>

#include "host/features-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

template <int Points>
HWY_NOINLINE void add_group_gradient(const WaveGradientTask& task, Index first) {
  constexpr Index kWidth = kPanel<double>;
  const Tag<double> d;
  const Index dim = task.x.cols;
  const Index columns = task.v.cols;
  const double* x = task.x.data + first * dim;
  const double* v = task.v.data + first * columns;
  alignas(64) double phases[Points][kWidth];
  alignas(64) double cosines[Points][kWidth];
  alignas(64) double sines[Points][kWidth];
  panel_phases<Points>(x, dim, task.panel, phases);
  sincos_panels(phases[0], Points, cosines[0], sines[0], kWidth);
  for (Index j = 0; j < kWidth; j += kLanes<double>) {
    Vec<double> by_phase[Points];
    for (Vec<double>& slope : by_phase) slope = hn::Zero(d);
    for (Index k = 0; k < columns; ++k) {
      const Vec<double> p = hn::Load(d, task.coefficients + k * kWidth + j);
      const Vec<double> q = hn::Load(d, task.coefficients + (columns + k) * kWidth + j);
      double* p_sums = task.sums + (dim + k) * kWidth + j;
      double* q_sums = p_sums + columns * kWidth;
      Vec<double> by_p = hn::Load(d, p_sums);
      Vec<double> by_q = hn::Load(d, q_sums);
      for (int i = 0; i < Points; ++i) {
        const Vec<double> weight = hn::Set(d, v[i * columns + k]);
        const Vec<double> cosine = hn::Mul(weight, hn::Load(d, cosines[i] + j));
        const Vec<double> sine = hn::Mul(weight, hn::Load(d, sines[i] + j));
        by_phase[i] = hn::NegMulAdd(p, sine, hn::MulAdd(q, cosine, by_phase[i]));
        by_p = hn::Add(by_p, cosine);
        by_q = hn::Add(by_q, sine);
      }
      hn::Store(by_p, d, p_sums);
      hn::Store(by_q, d, q_sums);
    }
    for (Index c = 0; c < dim; ++c) {
      Vec<double> sum = hn::Load(d, task.sums + c * kWidth + j);
      for (int i = 0; i < Points; ++i)
        sum = hn::MulAdd(hn::Set(d, x[i * dim + c]), by_phase[i], sum);
      hn::Store(sum, d, task.sums + c * kWidth + j);
    }
  }
}

inline void add_wave_gradient(const WaveGradientTask& task) {
  constexpr int kGroup = 4;
  Index point = 0;
  for (; point + kGroup <= task.x.rows; point += kGroup) add_group_gradient<kGroup>(task, point);
  for (; point < task.x.rows; ++point) add_group_gradient<1>(task, point);
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
