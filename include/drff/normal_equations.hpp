#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "drff/export.hpp"
#include "drff/feature_map.hpp"
#include "drff/matrix.hpp"
#include "drff/operators.hpp"

namespace drff {

/// The diagonal of W: row (i, a) has the weight per_operator[a] * per_point(i, a). Either part may
/// be left out, and none may be negative.
struct RowWeights {
  std::span<const double> per_operator{};  ///< (P), in host memory
  /// (n, 1); or (n, P), which costs a SYRK for each operator.
  InputView per_point{};
};

/// Phi' W Phi and Phi' W y, added up over batches in double, in the memory of the map's context.
///
/// A batch costs one SYRK on its n cosine and sine rows, however many operators it has. Views may
/// be in any memory, and calls may wait for the GPU. One object is for one thread at a time.
class DRFF_API NormalEquations {
 public:
  /// `outputs` is the number of columns of y, and may be 0.
  explicit NormalEquations(const FeatureMap<float>& phi, Index outputs = 1);
  explicit NormalEquations(const FeatureMap<double>& phi, Index outputs = 1);
  /// For functionals whose output_index couples this many functions. Phi then has as many times the
  /// map's columns.
  NormalEquations(const FeatureMap<float>& phi, Index outputs, Index coupled_outputs);
  NormalEquations(const FeatureMap<double>& phi, Index outputs, Index coupled_outputs);
  NormalEquations(NormalEquations&& other) noexcept;
  NormalEquations& operator=(NormalEquations&& other) noexcept;
  ~NormalEquations();

  /// values(i, a R + r) is output r of operator a at point i. A refused batch changes nothing.
  void add(InputView x, const OperatorSet& operators, InputView values = {},
           const RowWeights& weights = {});
  /// The same with N rows and Q components in place of n points and P operators. It costs the
  /// features, a tile at a time, and a SYRK on their N Q rows.
  void add(InputView x, const Functionals& sums, InputView values = {},
           const RowWeights& weights = {});
  /// Adds the sums of another object on an equal map, from any context.
  void merge(NormalEquations& other);
  /// The same for sums from elsewhere, such as another process.
  void merge(InputView matrix, InputView right_side);

  /// (columns, columns), exactly symmetric.
  void matrix(MatrixView<double> out);
  [[nodiscard]] Matrix<double> matrix();
  /// (columns, R)
  void right_side(MatrixView<double> out);
  [[nodiscard]] Matrix<double> right_side();

  /// (columns, R + draws). The first R columns minimise |W^(1/2) (y - Phi theta)|^2 + ridge
  /// |theta|^2. The others are normal, with the covariance (Phi' W Phi + ridge I)^-1, which is the
  /// posterior's if the weights are precisions. It borrows half a matrix, and leaves the sums as
  /// they are. Throws NumericalError if the ridge is too small for their rounding.
  [[nodiscard]] Matrix<double> solve(double ridge, Index draws = 0, std::uint64_t seed = 0);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace drff
