// Cuts a result that is larger than memory into tiles.
#pragma once

#include "drff/view.hpp"

namespace drff::jobs {

/// A matrix with `operators` rows for each point of x, and `width` columns for each point of y.
/// Features have one y, of no dimensions.
struct ResultShape {
  Index x_points = 0;
  Index operators = 1;
  Index y_points = 1;
  Index width = 1;
  Index dim = 1;
  DType dtype = DType::kF64;
  bool has_y = false;
  bool symmetric = false;

  [[nodiscard]] Index cols() const { return y_points * width; }
  [[nodiscard]] Index entry_bytes() const { return dtype == DType::kF32 ? 4 : 8; }
  /// How many points of either side may be in memory beside two tiles.
  [[nodiscard]] Index most_points(Index memory_bytes) const;
  /// In a tile of features: all, unless one point has too many entries.
  [[nodiscard]] Index most_operators(Index memory_bytes) const;
};

struct Run {
  Index first;
  Index count;
  bool operator==(const Run&) const = default;
};

struct Tile {
  Run x;
  Run operators;  ///< all, unless x is one point
  Run y;
  Run rows;  ///< of the result
  Run cols;
  bool mirrored;  ///< its transpose is part of the result too

  [[nodiscard]] Index entries() const { return rows.count * cols.count * (mirrored ? 2 : 1); }
};

/// The size of a tile.
struct Steps {
  Index x = 1;
  Index operators = 1;
  Index y = 1;
  bool triangular = false;  ///< square tiles on and below the diagonal
};

/// With `in_order`, the tiles follow each other in the file.
Steps plan_steps(const ResultShape& shape, Index memory_bytes, bool in_order, int ranks);

class Tiling {
 public:
  Tiling(const ResultShape& shape, const Steps& steps, bool in_order);

  [[nodiscard]] Index count() const;
  [[nodiscard]] Index largest_entries() const;
  /// Tiles that cost the same are neighbours, since ranks take them in step.
  [[nodiscard]] Tile operator[](Index number) const;

 private:
  ResultShape shape_;
  Steps steps_;
  bool in_order_;
  Index down_;
  Index through_;  ///< runs of operators
  Index across_;
};

}  // namespace drff::jobs
