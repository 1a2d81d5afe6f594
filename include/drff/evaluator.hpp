// A model inside the caller's own loop, CUDA kernel or Kokkos lambda. This header needs C++17, and
// no library. docs/simulation.md is its manual.
#pragma once

#include <limits>

#include "drff/detail/flat_terms.hpp"

namespace drff {

/// The function of an array from Model::flatten<T>, for a model of D inputs and R outputs.
/// `Periods` is the number of inputs that it was told wrap around.
///
/// It holds only the pointer, which must be readable where it is called. A call allocates nothing,
/// takes no lock and writes only its results. If the model has other sizes, every result is NaN.
template <class T, int D, int R = 1, int Periods = 0>
class Evaluator {
  static_assert(std::is_same_v<T, float> || std::is_same_v<T, double>, "T is float or double");
  static_assert(D > 0 && R > 0, "a model has inputs and outputs");

 public:
  Evaluator() = default;
  DRFF_HOST_DEVICE explicit Evaluator(const T* array) : array_(array) {}

  /// From D inputs to R values.
  DRFF_HOST_DEVICE void operator()(const T* x, T* y) const { evaluate<false>(x, y, nullptr); }
  /// The same, and dy[c R + r] is the derivative of output r by input c.
  DRFF_HOST_DEVICE void operator()(const T* x, T* y, T* dy) const { evaluate<true>(x, y, dy); }

  /// Whether x is within Model::box. It never is for a model that has none.
  [[nodiscard]] DRFF_HOST_DEVICE bool inside(const T* x) const {
    bool holds = matches();
    for (int c = 0; c < D && holds; ++c)
      holds =
          x[c] >= array_[kStart + 2 + 2 * kDim + c] && x[c] <= array_[kStart + 2 + 3 * kDim + c];
    return holds;
  }

  /// Whether the model has these sizes.
  [[nodiscard]] DRFF_HOST_DEVICE bool matches() const {
    return (Periods == 0 || array_[0] == static_cast<T>(-Periods)) &&
           array_[kStart] == static_cast<T>(kDim) && array_[kStart + 1] == static_cast<T>(R);
  }

 private:
  static constexpr T kNotANumber = std::numeric_limits<T>::quiet_NaN();
  static constexpr int kDim = D + Periods;
  static constexpr int kStart = Periods == 0 ? 0 : 1 + 2 * Periods;

  template <bool HasGradient>
  DRFF_HOST_DEVICE void evaluate(const T* x, T* y, T* dy) const {
    if (!matches()) {
      for (int r = 0; r < R; ++r) y[r] = kNotANumber;
      for (int k = 0; k < D * R && HasGradient; ++k) dy[k] = kNotANumber;
      return;
    }
    T u[kDim];
    for (int c = 0; c < D; ++c) u[c] = x[c];
    T turns[Periods + 1][2];  // the cosine and the sine of each angle
    for (int k = 0; k < Periods; ++k) {
      const T period = array_[2 + 2 * k];
      const T radius = period / static_cast<T>(2 * detail::kHalfTurn);
      T angle = 0;
      for (int c = 0; c < D; ++c)
        angle += is_on_circle(c, k) ? std::fmod(x[c], period) / radius : 0;
      turns[k][0] = std::cos(angle);
      turns[k][1] = std::sin(angle);
      for (int c = 0; c < D; ++c) u[c] = is_on_circle(c, k) ? radius * turns[k][0] : u[c];
      u[D + k] = radius * turns[k][1];
    }
    const detail::FlatSum<T, kDim, R, HasGradient> found(array_ + kStart, u);
    for (int r = 0; r < R; ++r) y[r] = found.sums[0][r];
    if constexpr (HasGradient) {
      for (int at = 0; at < D * R; ++at) {
        T slope = found.sums[1 + at / R][at % R];
        for (int k = 0; k < Periods; ++k) {
          if (is_on_circle(at / R, k))
            slope = turns[k][0] * found.sums[1 + D + k][at % R] - turns[k][1] * slope;
        }
        dy[at] = slope;
      }
    }
  }

  [[nodiscard]] DRFF_HOST_DEVICE bool is_on_circle(int input, int circle) const {
    return array_[1 + 2 * circle] == static_cast<T>(input);
  }

  const T* array_ = nullptr;
};

}  // namespace drff
