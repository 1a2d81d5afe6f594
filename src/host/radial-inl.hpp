// The loops of kernels/radial_blocks.hpp, with a lane for each centre. Highway includes this file
// once per target.
#if defined(DRFF_HOST_RADIAL_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_RADIAL_INL_HPP
#undef DRFF_HOST_RADIAL_INL_HPP
#else
#define DRFF_HOST_RADIAL_INL_HPP
#endif

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

HWY_INLINE Vec<double> all(double number) {
  return hn::Set(Tag<double>(), number);
}

HWY_INLINE Vec<double> lanes_at(const double* numbers) {
  return hn::LoadU(Tag<double>(), numbers);
}

HWY_INLINE double total(Vec<double> lanes) {
  return hn::GetLane(hn::SumOfLanes(Tag<double>(), lanes));
}

/// x_c - y_c, for centres j, j + 1, ...
HWY_INLINE Vec<double> difference(const RadialTask& task, Index c, Index j) {
  return hn::Sub(all(task.point[c]), lanes_at(task.centres.data + c * task.centres.row_stride + j));
}

HWY_INLINE Vec<double> flushed_exp(Vec<double> exponent) {
  const Vec<double> least = all(detail::kLeastExponent);
  return hn::IfThenElseZero(hn::Gt(exponent, least),
                            hn::Exp(Tag<double>(), hn::Max(exponent, least)));
}

HWY_INLINE void matern_profile(double nu, double scale, Vec<double> s, Vec<double> (&g)[4]) {
  const Vec<double> y =
      hn::Min(hn::Max(hn::Sqrt(hn::Mul(all(2 * nu), s)), all(detail::kLeastDistance)),
              all(-detail::kLeastExponent));
  const Vec<double> v = hn::Div(all(1), y);
  const Vec<double> square = hn::Mul(v, v);
  g[0] = all(1);
  g[1] = v;
  g[2] = hn::MulAdd(v, square, square);
  g[3] = hn::Mul(hn::MulAdd(all(3), g[2], v), square);
  for (int m = 1; m < nu; ++m) {
    const Vec<double> next = hn::MulAdd(all(2 * m - 1), g[0], hn::Mul(hn::Mul(y, y), g[1]));
    for (int n = 3; n > 0; --n) g[n] = g[n - 1];
    g[0] = next;
  }
  Vec<double> factor = hn::Mul(all(scale), flushed_exp(hn::Neg(y)));
  for (Vec<double>& term : g) {
    term = hn::Mul(term, factor);
    factor = hn::Mul(factor, all(-2 * nu));
  }
}

inline void radial_profiles(const RadialTask& task, RadialProfiles& out) {
  const detail::RadialKernel& kernel = task.kernel;
  const Tag<double> d;
  const double matern_scale = kernel.family == detail::Family::kMatern ? kernel.matern_scale() : 0;
  for (Index j = 0; j < task.centres.cols; j += kLanes<double>) {
    Vec<double> s = hn::Zero(d);
    for (Index c = 0; c < kernel.dim; ++c) {
      const Vec<double> t = hn::Mul(difference(task, c, j), all(kernel.inverse_lengthscales[c]));
      s = hn::MulAdd(t, t, s);
    }
    hn::Store(hn::Min(s, all(1e300)), d, out.g[0] + j);
  }
  for (Index j = 0; j < task.centres.cols; j += kLanes<double>) {
    const Vec<double> s = hn::Load(d, out.g[0] + j);
    const Vec<double> half = hn::Mul(all(0.5), s);
    Vec<double> g[4];
    if (kernel.family == detail::Family::kGaussian) {
      g[0] = g[2] = hn::Mul(all(kernel.variance), flushed_exp(hn::Neg(half)));
      g[1] = g[3] = hn::Neg(g[0]);
    } else if (kernel.family == detail::Family::kGammaMixture) {
      const Vec<double> inverse = hn::Div(all(1), hn::Add(all(1), half));
      g[0] = hn::Mul(all(kernel.variance),
                     flushed_exp(hn::Mul(all(-kernel.shape), hn::Log1p(d, half))));
      for (int n = 0; n < 3; ++n)
        g[n + 1] = hn::Mul(hn::Mul(all(-kernel.shape - n), inverse), g[n]);
    } else {
      matern_profile(kernel.shape, matern_scale, s, g);
    }
    for (int n = 0; n < 4; ++n) hn::Store(g[n], d, out.g[n] + j);
  }
}

inline void add_squares(const RadialTask& task, const double* weights, double* sums) {
  for (Index c = 0; c < task.kernel.dim; ++c) {
    Vec<double> sum = all(0);
    for (Index j = 0; j < task.centres.cols; j += kLanes<double>) {
      const Vec<double> t =
          hn::Mul(difference(task, c, j), all(task.kernel.inverse_lengthscales[c]));
      sum = hn::MulAdd(hn::Mul(lanes_at(weights + j), t), t, sum);
    }
    sums[c] += total(sum);
  }
}

/// With a centre's coefficients (c_0, c) and e = c.u, the value gains g_0 c_0 - g_1 e, and the
/// gradient (g_1 c_0 - g_2 e) u - g_1 c / l^2.
inline void add_expansion(const RadialTask& task, const RadialProfiles& profiles,
                          detail::ConstView coefficients, Index first, detail::View out) {
  const Tag<double> d;
  const double* inverse = task.kernel.inverse_lengthscales;
  const auto row = [&](Index b) { return coefficients.data + b * coefficients.row_stride; };
  alignas(64) double along[kRadialChunk];
  Vec<double> value = all(0);
  for (Index j = 0; j < task.centres.cols; j += kLanes<double>) {
    Vec<double> e = all(0);
    for (Index c = 0; c + 1 < coefficients.rows; ++c) {
      const Vec<double> u = hn::Mul(difference(task, c, j), all(inverse[c] * inverse[c]));
      e = hn::MulAdd(lanes_at(row(1 + c) + j), u, e);
    }
    const Vec<double> own = lanes_at(row(0) + j);
    const Vec<double> g1 = hn::Load(d, profiles.g[1] + j);
    value = hn::Add(value, hn::NegMulAdd(g1, e, hn::Mul(hn::Load(d, profiles.g[0] + j), own)));
    hn::Store(hn::NegMulAdd(hn::Load(d, profiles.g[2] + j), e, hn::Mul(g1, own)), d, along + j);
  }
  if (first == 0) out(0, 0) += total(value);
  for (Index c = 0; c + 1 < first + out.rows; ++c) {
    Vec<double> sum = all(0);
    for (Index j = 0; j < task.centres.cols; j += kLanes<double>) {
      Vec<double> term = hn::Mul(hn::Load(d, along + j), difference(task, c, j));
      if (coefficients.rows > 1)
        term = hn::NegMulAdd(hn::Load(d, profiles.g[1] + j), lanes_at(row(1 + c) + j), term);
      sum = hn::Add(sum, term);
    }
    out(1 + c - first, 0) += inverse[c] * inverse[c] * total(sum);
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
