#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "drff/context.hpp"
#include "drff/export.hpp"
#include "drff/functionals.hpp"
#include "drff/kernel.hpp"
#include "drff/matrix.hpp"
#include "drff/operators.hpp"
#include "drff/view.hpp"

namespace drff {

namespace detail {
class ResidentSide;
}

enum class MapKind : std::uint8_t {
  kPair,   ///< m^(-1/2) [cos(w.x); sin(w.x)]: m cosine columns, then m sine columns
  kPhase,  ///< (2/m)^(1/2) cos(w.x + b): m columns
};

/// The first four are unbiased. With one seed, a larger m extends a smaller one, except for kBest
/// and kGrid.
enum class Sampler : std::uint8_t {
  kIid,
  kSobol,       ///< scrambled Sobol points; at their best when m is a power of 2
  kOrthogonal,  ///< blocks of d orthogonal frequencies, for radial kernels
  kBest,        ///< picks among those, and may add importance weights
  /// At most m weighted frequencies of a regular grid, for up to about four inputs. The error is
  /// that of a quadrature, and holds only for points within the extent.
  kGrid,
  /// Blocks of Hadamard transforms and random signs, for radial kernels. With hundreds of inputs,
  /// features and the products of values and gradients then take O(log d) for each frequency.
  kHadamard,
};

/// For a map that draws its frequencies from a kernel's spectrum.
struct MapOptions {
  Index dim = 0;
  Index frequencies = 1024;  ///< m
  std::uint64_t seed = 0;
  MapKind map = MapKind::kPair;
  Sampler sampler = Sampler::kIid;
  /// For kGrid: the largest range of the points along each input, or one for all. The grid's kernel
  /// is periodic, so a call on points that lie further apart is refused.
  std::vector<double> extent{};
};

/// For a map on the caller's frequencies.
struct TableOptions {
  std::uint64_t seed = 0;  ///< draws the offsets b of a phase map, unless they are given
  MapKind map = MapKind::kPair;
  std::span<const double> offsets{};  ///< b, in host memory
  /// a_j >= 0 in k = (1/m) sum_j a_j cos(w_j.(x - y)), in host memory. Empty means all 1.
  std::span<const double> weights{};
  std::span<const double> extent{};  ///< as in MapOptions, for frequencies that a grid gave
};

/// Random Fourier features phi, their derivatives, and the Gram matrices that these form.
///
/// A map is immutable: copies share it and threads may call it at the same time. With a CUDA
/// context each view may be in host, device or managed memory. A call on device memory alone
/// returns once the work is ordered on the stream; any other waits until its host views are done
/// with. Inputs and outputs must not overlap.
template <Real T>
class DRFF_API FeatureMap {
  using Side = detail::Side;

 public:
  /// Frequencies are drawn in double and rounded to T. They depend on the kernel and the options
  /// alone, not on the device.
  FeatureMap(const Context& context, const Kernel& kernel, const MapOptions& options);
  /// Copies the (m, d) `frequencies`, rounding them to T.
  FeatureMap(const Context& context, InputView frequencies, const TableOptions& options = {});

  [[nodiscard]] const Context& context() const;
  [[nodiscard]] MapKind kind() const;
  [[nodiscard]] Index dim() const;
  [[nodiscard]] Index frequency_count() const;
  /// 2m for the pair map, m for the phase map.
  [[nodiscard]] Index columns() const;
  /// The (m, d) frequencies in use, in host memory owned by the map.
  [[nodiscard]] MatrixView<const T> frequencies() const;
  /// The offsets b of a phase map; empty for a pair map.
  [[nodiscard]] std::span<const T> offsets() const;
  /// As in TableOptions: from the kernel's scale and from importance sampling. Empty means all 1.
  [[nodiscard]] std::span<const double> weights() const;
  /// Of each input; empty unless the frequencies are a grid.
  [[nodiscard]] std::span<const double> extent() const;
  /// Of a grid made from a kernel: the largest error of the kernel and of its second derivatives
  /// along the axes, relative to their peaks. Otherwise 0.
  [[nodiscard]] double grid_error() const;
  /// Empty for a map on the caller's frequencies.
  [[nodiscard]] const std::optional<Kernel>& kernel() const;
  [[nodiscard]] const MapOptions& options() const;
  /// The sampler in use: never kBest, but what that chose.
  [[nodiscard]] Sampler sampler() const;

  /// Builds the tables for `operators` now instead of at their first use. It may wait for the GPU.
  void prepare(const OperatorSet& operators) const;

  /// out(i, a, :) = (L_a phi)(x_i), for (n, d) points and P operators.
  void features(InputView x, const OperatorSet& operators, FeatureView<T> out) const;
  /// The same into an (n P, columns) matrix, at row i P + a.
  void features(InputView x, const OperatorSet& operators, MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> features(InputView x, const OperatorSet& operators) const;

  /// out(i P + a, j Q + b) = (L_a phi)(x_i) . (M_b phi)(y_j), the estimate of L_a M_b k(x_i, y_j).
  /// `out` may be row-major or column-major. Refuses blocks that have no mean under the kernel.
  void gram(InputView x, const OperatorSet& x_operators, InputView y,
            const OperatorSet& y_operators, MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> gram(InputView x, const OperatorSet& x_operators, InputView y,
                               const OperatorSet& y_operators) const;

  /// x with itself, at half the cost. Both triangles are written and are exactly equal.
  void gram(InputView x, const OperatorSet& operators, MatrixView<T> out) const {
    gram(x, operators, x, operators, out);
  }
  [[nodiscard]] Matrix<T> gram(InputView x, const OperatorSet& operators) const {
    return gram(x, operators, x, operators);
  }

  // Products with Phi, the (n P, columns) features, and with K, the Gram matrix. Neither is stored:
  // the time is O(n m (d + P R)) for R right-hand sides, which are the columns of `c` and `v`.

  /// out = Phi c, from (columns, R) to (n P, R).
  void apply(InputView x, const OperatorSet& operators, InputView c, MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> apply(InputView x, const OperatorSet& operators, InputView c) const;
  /// out = Phi' v, from (n P, R) to (columns, R).
  void apply_transposed(InputView x, const OperatorSet& operators, InputView v,
                        MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> apply_transposed(InputView x, const OperatorSet& operators,
                                           InputView v) const;
  /// out = K v, from (n' Q, R) to (n P, R).
  void apply_gram(InputView x, const OperatorSet& x_operators, InputView y,
                  const OperatorSet& y_operators, InputView v, MatrixView<T> out) const;
  void apply_gram(InputView x, const OperatorSet& operators, InputView v, MatrixView<T> out) const {
    apply_gram(x, operators, x, operators, v, out);
  }
  [[nodiscard]] Matrix<T> apply_gram(InputView x, const OperatorSet& operators, InputView v) const;

  /// Throws what features() would for these points and operators.
  void check(InputView x, const OperatorSet& operators) const;

  // The same with functionals, whose N Q rows take the place of n P. With an output_index, Phi has
  // a block of columns() for each output, and both sides of K need one.

  void prepare(const Functionals& sums) const;
  void features(InputView x, const Functionals& sums, FeatureView<T> out) const {
    features(Side(x, sums), out);
  }
  void features(InputView x, const Functionals& sums, MatrixView<T> out) const {
    features(Side(x, sums), out);
  }
  [[nodiscard]] Matrix<T> features(InputView x, const Functionals& sums) const {
    return features(Side(x, sums));
  }

  template <class X, EitherIsFunctionals<X> Y>
  void gram(InputView x, const X& at_x, InputView y, const Y& at_y, MatrixView<T> out) const {
    gram(Side(x, at_x), Side(y, at_y), out);
  }
  template <class X, EitherIsFunctionals<X> Y>
  [[nodiscard]] Matrix<T> gram(InputView x, const X& at_x, InputView y, const Y& at_y) const {
    return gram(Side(x, at_x), Side(y, at_y));
  }
  void gram(InputView x, const Functionals& sums, MatrixView<T> out) const {
    gram(x, sums, x, sums, out);
  }
  [[nodiscard]] Matrix<T> gram(InputView x, const Functionals& sums) const {
    return gram(x, sums, x, sums);
  }

  void apply(InputView x, const Functionals& sums, InputView c, MatrixView<T> out) const {
    multiply(Side(x, sums), {}, c, out);
  }
  [[nodiscard]] Matrix<T> apply(InputView x, const Functionals& sums, InputView c) const {
    return multiply(Side(x, sums), {}, c);
  }
  void apply_transposed(InputView x, const Functionals& sums, InputView v,
                        MatrixView<T> out) const {
    multiply({}, Side(x, sums), v, out);
  }
  [[nodiscard]] Matrix<T> apply_transposed(InputView x, const Functionals& sums,
                                           InputView v) const {
    return multiply({}, Side(x, sums), v);
  }
  template <class X, EitherIsFunctionals<X> Y>
  void apply_gram(InputView x, const X& at_x, InputView y, const Y& at_y, InputView v,
                  MatrixView<T> out) const {
    multiply(Side(x, at_x), Side(y, at_y), v, out);
  }
  void apply_gram(InputView x, const Functionals& sums, InputView v, MatrixView<T> out) const {
    apply_gram(x, sums, x, sums, v, out);
  }
  [[nodiscard]] Matrix<T> apply_gram(InputView x, const Functionals& sums, InputView v) const {
    return multiply(Side(x, sums), Side(x, sums), v);
  }

  // Internal: not part of the stable API. These take sides of either kind.

  void features(const Side& x, FeatureView<T> out) const;
  void features(const Side& x, MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> features(const Side& x) const;
  void gram(const Side& x, const Side& y, MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> gram(const Side& x, const Side& y) const;
  /// out = Phi_to Phi_from' in, where a side that is absent is left out.
  void multiply(const std::optional<Side>& to, const std::optional<Side>& from, InputView in,
                MatrixView<T> out) const;
  [[nodiscard]] Matrix<T> multiply(const std::optional<Side>& to, const std::optional<Side>& from,
                                   InputView in) const;
  /// For arguments that are known to be right: apply(), and features() from row `first` on.
  void apply_unchecked(InputView x, const OperatorSet& operators, InputView c,
                       MatrixView<T> out) const;
  void features_unchecked(const detail::ResidentSide& x, Index first, FeatureView<T> out) const;

 private:
  class State;
  std::shared_ptr<const State> state_;
};

extern template class FeatureMap<float>;
extern template class FeatureMap<double>;

}  // namespace drff
