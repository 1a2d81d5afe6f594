// The middle of a matrix-free product: one frequency's pair of coefficients, between the sum over
// one side's points and that over the other's.
//
// The sums use bare phases w.(x - centre). The map's own phase is larger by an angle
// w.centre + b, which comes out of both sums as a rotation.
#pragma once

#include <cmath>

#include "base/host_device.hpp"
#include "drff/view.hpp"

namespace drff::detail {

/// The coefficients of a cosine and of a sine.
struct WavePair {
  double cosine = 0;
  double sine = 0;

  /// Times the complex number real + i imaginary.
  [[nodiscard]] DRFF_HOST_DEVICE WavePair times(double real, double imaginary) const {
    return {real * cosine - imaginary * sine, real * sine + imaginary * cosine};
  }
};

/// Coordinate c of the frequency is w[c * stride]. `centre` may be null.
template <Real T>
DRFF_HOST_DEVICE WavePair phase_turn(const T* w, Index stride, Index dim, const double* centre,
                                     double offset) {
  double angle = offset;
  for (Index c = 0; centre != nullptr && c < dim; ++c) angle += w[c * stride] * centre[c];
  return angle == 0 ? WavePair{1, 0} : WavePair{std::cos(angle), std::sin(angle)};
}

/// From a sum over bare phases to the map's coefficients. The phase map has no sines.
DRFF_HOST_DEVICE WavePair to_map(WavePair bare, WavePair turn, bool has_sines) {
  const WavePair turned = bare.times(turn.cosine, turn.sine);
  return {turned.cosine, has_sines ? turned.sine : 0};
}

DRFF_HOST_DEVICE WavePair to_bare(WavePair coefficients, WavePair turn) {
  return coefficients.times(turn.cosine, -turn.sine);
}

}  // namespace drff::detail
