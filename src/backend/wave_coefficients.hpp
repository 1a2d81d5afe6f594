// A product with P operators and R columns, as one with the bare waves cos(w.x) and sin(w.x) and P
// R columns: the symbols are folded into the coefficients before it, or applied to the sums after
// it.
#pragma once

#include <cmath>

#include "backend/phase_rotation.hpp"
#include "operators/symbols.hpp"

namespace drff::detail {

/// Entry (a R + r, j) of each belongs to operator a, column r and frequency j.
template <class T>
struct WaveRows {
  MatrixView<T> cosines;
  MatrixView<T> sines;

  /// From (P R, 2m).
  static WaveRows side_by_side(MatrixView<T> both) {
    const Index m = both.cols / 2;
    return {both.block(0, 0, both.rows, m), both.block(0, m, both.rows, m)};
  }
};

/// A map and one side's operators, in a back end's memory.
template <Real T>
struct WaveMap {
  MatrixView<const T> frequencies;  ///< (d, m)
  const double* weights;            ///< (m), if set
  const T* offsets;                 ///< (m), if the bare waves lack those of a phase map
  const double* centre;             ///< if the coefficients must be turned by w.centre
  SymbolArrays symbols;
  Index operators;
  MatrixView<double> coefficients;  ///< (columns, R)

  /// With that frequency's weight.
  [[nodiscard]] DRFF_HOST_DEVICE Symbol symbol(Index op, Index j) const {
    return symbols.evaluate(op, &frequencies(0, j), frequencies.row_stride,
                            weights == nullptr ? 1 : std::sqrt(weights[j]));
  }

  /// From frequency j's coefficients to its weights for one operator.
  DRFF_HOST_DEVICE void fold(Index op, Index j, const WaveRows<T>& out) const {
    const Index m = frequencies.cols;
    const WavePair turned = turn(j);
    const Symbol factor = symbol(op, j);
    for (Index side = 0; side < coefficients.cols; ++side) {
      const WavePair pair{coefficients(j, side), has_sines() ? coefficients(m + j, side) : 0};
      const WavePair folded = to_bare(pair, turned).times(factor.real, -factor.imaginary);
      out.cosines(op * coefficients.cols + side, j) = static_cast<T>(folded.cosine);
      out.sines(op * coefficients.cols + side, j) = static_cast<T>(folded.sine);
    }
  }

  /// From frequency j's sums to its coefficients, in columns `begin` to `end`.
  DRFF_HOST_DEVICE void unfold(Index j, Index begin, Index end,
                               const WaveRows<const double>& sums) const {
    const Index m = frequencies.cols;
    const WavePair turned = turn(j);
    for (Index op = 0; op < operators; ++op) {
      const Symbol factor = symbol(op, j);
      for (Index side = begin; side < end; ++side) {
        const Index row = op * coefficients.cols + side;
        const WavePair bare{sums.cosines(row, j), sums.sines(row, j)};
        const WavePair term =
            to_map(bare.times(factor.real, factor.imaginary), turned, has_sines());
        coefficients(j, side) = term.cosine + (op == 0 ? 0 : coefficients(j, side));
        if (has_sines())
          coefficients(m + j, side) = term.sine + (op == 0 ? 0 : coefficients(m + j, side));
      }
    }
  }

  [[nodiscard]] DRFF_HOST_DEVICE bool has_sines() const {
    return coefficients.rows > frequencies.cols;
  }
  [[nodiscard]] DRFF_HOST_DEVICE WavePair turn(Index j) const {
    return phase_turn(&frequencies(0, j), frequencies.row_stride, frequencies.rows, centre,
                      offsets == nullptr ? 0 : offsets[j]);
  }
};

/// How many columns of a product take at most `bytes` for their folded weights and sums.
inline Index columns_within(Index bytes, Index operators, Index frequencies) {
  const Index most = bytes / (2 * frequencies * operators * 12);
  return most < 1 ? 1 : most;
}

}  // namespace drff::detail
