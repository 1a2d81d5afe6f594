#pragma once

#include <optional>
#include <vector>

#include "backend/backend.hpp"
#include "backend/dense.hpp"
#include "base/parallel.hpp"
#include "drff/feature_map.hpp"
#include "solvers/symbol_rows.hpp"

namespace drff::detail {

inline Algebra& algebra_of(const FeatureMap<double>& phi) {
  return phi.context().backend()->algebra();
}

/// How many items of `rows_each` feature rows one tile holds; one at least. A row has `blocks`
/// times the map's columns.
Index tile_capacity(const FeatureMap<double>& phi, Index rows_each, Index blocks = 1);

/// Z = [cos, sin] at the points, with the map's normalisation and weights.
Array waves_at(const FeatureMap<double>& phi, InputView points);

/// Calls `use(waves, first_point)` for even tiles of the points.
template <class Use>
void for_each_wave_tile(const FeatureMap<double>& phi, InputView points, Use&& use) {
  const Index step = even_step(points.rows, tile_capacity(phi, 1));
  const TransientThreads beside_blas;
  for (Index first = 0; first < points.rows; first += step) {
    use(waves_at(phi, points.slice_rows(first, std::min(step, points.rows - first))), first);
  }
}

/// The lower triangle of Z' W Z, for points in the back end's memory.
Array wave_products(const FeatureMap<double>& phi, ConstView points,
                    const Vector& point_weights = {});

/// Adds up Phi' W Phi for a pair map.
///
/// Operators at the same points share G = Z'Z. While batches have the same operators and weights
/// only G grows, and their symbols are applied once, at the end.
class NormalMatrix {
 public:
  /// With `offsets`, the result is that of the phase map's m columns. Several `blocks` of the
  /// columns are for add_rows alone.
  explicit NormalMatrix(FeatureMap<double> phi, std::vector<double> offsets = {}, Index blocks = 1);

  /// Rows of Z, which may have been scaled.
  void add_waves(ConstView waves, const OperatorSet& operators, const std::vector<double>& weights);
  /// The lower triangle of G itself, which is lost.
  void add_wave_products(Array g, const OperatorSet& operators, const std::vector<double>& weights);
  /// Rows of W^(1/2) Phi themselves.
  void add_rows(ConstView rows);

  /// Its lower triangle is the sum so far. It may be added to.
  [[nodiscard]] const Array& total();

 private:
  FeatureMap<double> phi_;
  std::vector<double> offsets_;
  Array total_;
  Array g_;
  std::optional<OperatorSet> pending_;  ///< the operators that g_ is for
  std::vector<double> pending_weights_;
};

}  // namespace drff::detail
