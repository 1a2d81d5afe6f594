// Sums of a grid map's waves Z = [cos, sin] over points, in O(m) for each point where a SYRK takes
// O(m^2) (Greengard, Rachh and Barnett, 2022).
//
// A product of two waves is a wave at the sum or the difference of their frequencies, and those lie
// on a grid too. So Z'Z needs only the points' moments: their sums of products of one cosine or
// sine from each input, which are one GEMM. The same moments give weights on a regular set of nodes
// that stand exactly for all the points, and there a product with Z'Z is two Fourier transforms.
//
// A CPU is too slow for that GEMM on a large grid. It first spreads the points onto nodes, in a
// time that does not depend on m.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "backend/tables.hpp"
#include "solvers/node_spreading.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {

class GridTransform {
 public:
  /// Empty unless the map is a grid for which this is the faster way.
  static std::optional<GridTransform> of(const FeatureMap<double>& phi);

  /// Zeros: one row for the sums over points, or a row for each column of their values.
  [[nodiscard]] Array no_points() const;
  [[nodiscard]] Array no_values(Index columns) const;
  /// `weights` is one column, or has no data.
  void add_points(InputView points, InputView weights, View sums) const;
  void add_values(InputView points, InputView values, View sums) const;

  /// The lower triangle of Z' W Z, for the first `count` frequencies.
  [[nodiscard]] Array wave_products(ConstView point_sums, Index count) const;
  /// (columns, 2m): v' Z
  [[nodiscard]] Array projections(ConstView value_sums) const;
  [[nodiscard]] Array node_weights(ConstView point_sums) const;
  /// Each of the (k, 2m) rows becomes itself times Z' W Z.
  void multiply(ConstView node_weights, View rows) const;

 private:
  /// `imaginary` has no data where it is 0, or is not wanted.
  struct ComplexArray {
    Array real;
    Array imaginary{};
  };

  /// The frequencies of one input are h (k + 1/2), for -K <= k < K.
  struct Axis {
    FeatureMap<double> own;      ///< the K positive ones
    FeatureMap<double> doubled;  ///< h q, for 0 <= q < 2K
    ComplexArray at_nodes;       ///< each frequency's wave at the 4K - 1 nodes
    Array to_nodes;              ///< from the moments of `doubled` to the nodes' weights
  };
  using AxisMap = FeatureMap<double> Axis::*;

  GridTransform(const FeatureMap<double>& phi, const Vector& spacing,
                const std::vector<Index>& counts);

  [[nodiscard]] Index moment_count(AxisMap map) const;
  /// Null if the sums are the moments themselves.
  [[nodiscard]] const NodeSpreading* spreading(AxisMap map) const;
  [[nodiscard]] Array no_sums(AxisMap map, Index rows) const;
  void add_sums(AxisMap map, InputView points, InputView values, View sums) const;
  void add_moments(AxisMap map, InputView points, InputView values, View moments) const;
  /// From one row of sums.
  [[nodiscard]] Array moments_of(AxisMap map, ConstView sums) const;
  /// The sums of exp(i w.x) over a box of signed frequencies, whose middle is w = 0.
  [[nodiscard]] std::vector<std::complex<double>> signed_sums(AxisMap map, ConstView row) const;
  /// Twice each frequency's distance from the middle of that box.
  [[nodiscard]] std::vector<Index> doubled_offsets(AxisMap map) const;
  /// Multiplies along a tensor's first axis, which becomes its last.
  [[nodiscard]] ComplexArray turn(const ComplexArray& tensor, const ComplexArray& matrix,
                                  bool transposed, bool wants_imaginary) const;

  Algebra* algebra_;
  std::vector<Axis> axes_;
  std::vector<NodeSpreading> spreadings_;  ///< for `own` and for `doubled`, or none
  std::vector<Index> steps_;               ///< (m, d): 2 w / h, which is odd
  Vector amplitudes_;                      ///< (m)
  Array resident_amplitudes_;
  ResidentTables tables_;
  const Index* places_ = nullptr;  ///< of the frequencies in the tensor that `at_nodes` takes
  Index place_count_ = 1;
};

}  // namespace drff::detail
