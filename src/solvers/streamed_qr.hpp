// Least squares by a QR factorisation that takes its rows a tile at a time, and keeps only the
// triangle. Normal equations would square the condition number, and so lose half of the digits.
#pragma once

#include "backend/dense.hpp"
#include "drff/team.hpp"

namespace drff::detail {

/// Minimises |A theta - b|^2 for each of R columns b. It holds L, with L L' = [A b]' [A b].
class StreamedQr {
 public:
  /// It starts with the rows `ridge` I, whose right sides are 0.
  StreamedQr(Algebra& algebra, Index unknowns, Index sides, double ridge = 0);
  [[nodiscard]] StreamedQr copy() const;

  /// How many rows a tile should have at most.
  [[nodiscard]] Index tile_rows() const;
  /// Each row is multiplied by its entry of the column `weights`, unless that has no data.
  void add_rows(ConstView a, ConstView b, ConstView weights = {});
  /// Adds the rows ridge (theta = mean). A mean with no data is 0.
  void add_ridge(double ridge, ConstView mean = {});
  /// Multiplies all the rows so far.
  void scale(double factor);
  /// Every rank gets the triangle of all their rows, bit for bit.
  void merge(const Team& team);

  /// (unknowns, R)
  [[nodiscard]] Array solve() const;
  /// Each column's least sum of squares.
  [[nodiscard]] Vector objectives() const;
  /// The Cholesky factor of A'A.
  [[nodiscard]] Array factor() const;

 private:
  /// Adds rows that form a triangle themselves. `fill(first, panel)` writes a run of its columns,
  /// from the diagonal down.
  template <class Fill>
  void add_triangle(Index columns, Fill&& fill);

  Algebra* algebra_;
  Index unknowns_;
  Array triangle_;
};

}  // namespace drff::detail
