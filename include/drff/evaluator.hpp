// A model inside the caller's own loop, CUDA kernel or Kokkos lambda. This header needs C++17, and
// no library. docs/simulation.md is its manual.
#pragma once

#include <limits>

#include "drff/detail/flat_terms.hpp"

namespace drff {

/// The function of an array from Model::flatten<T>, for a model of D inputs and R outputs.
///
/// It holds only the pointer, which must be readable where it is called. A call allocates nothing,
/// takes no lock and writes only its results. If the model has other sizes, every result is NaN.
template <class T, int D, int R = 1>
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
      holds = x[c] >= array_[2 + 2 * D + c] && x[c] <= array_[2 + 3 * D + c];
    return holds;
  }

  /// Whether the model has D inputs and R outputs.
  [[nodiscard]] DRFF_HOST_DEVICE bool matches() const {
    return array_[0] == static_cast<T>(D) && array_[1] == static_cast<T>(R);
  }

 private:
  static constexpr T kNotANumber = std::numeric_limits<T>::quiet_NaN();

  template <bool HasGradient>
  DRFF_HOST_DEVICE void evaluate(const T* x, T* y, T* dy) const {
    if (!matches()) {
      for (int r = 0; r < R; ++r) y[r] = kNotANumber;
      for (int k = 0; k < D * R && HasGradient; ++k) dy[k] = kNotANumber;
      return;
    }
    const detail::FlatSum<T, D, R, HasGradient> found(array_, x);
    for (int r = 0; r < R; ++r) y[r] = found.sums[0][r];
    if constexpr (HasGradient) {
      for (int k = 0; k < D * R; ++k) dy[k] = found.sums[1 + k / R][k % R];
    }
  }

  const T* array_ = nullptr;
};

}  // namespace drff
