// Observations of a grid map, held as moments. They are read once, and nothing that a solver does
// afterwards depends on their number.
#pragma once

#include <map>

#include "observations/resident_block.hpp"
#include "solvers/grid_transform.hpp"

namespace drff::detail {

/// W is each series' precision.
class GridSystem {
 public:
  GridSystem(FeatureMap<double> phi, GridTransform transform)
      : phi_(std::move(phi)), algebra_(algebra_of(phi_)), transform_(std::move(transform)) {}

  /// The block is no sum, and has one operator if it has weights. It counts from the next `settle`
  /// on.
  void add(const ResidentBlock& block);
  /// Adds the new blocks' Phi' W Phi to a sum over the first `count` frequencies.
  void settle(const Vector& precisions, Index count, NormalMatrix& sum);

  /// image += Phi' W Phi p
  void add_product(ConstView p, const Vector& precisions, View image) const;
  /// gradient += Phi' W (y - Phi theta), and each objective gains that residual's weighted square.
  void add_gradient(ConstView theta, const Vector& precisions, View gradient,
                    Vector& objectives) const;
  /// (2m): the diagonal of Phi' W Phi, averaged over each cosine and its sine.
  [[nodiscard]] Vector diagonal(const Vector& precisions) const;

 private:
  /// The blocks that have the same series.
  struct Part {
    OperatorSet operators;
    SymbolRows symbols;
    Vector squares;  ///< (P, R), of the values
    double sites = 0;
    Array new_points{};
    Array new_values{};
    Array node_weights{};
    Array projections{};  ///< (P R, 2m): y' Z
  };

  FeatureMap<double> phi_;
  Algebra& algebra_;
  GridTransform transform_;
  std::map<std::vector<Index>, Part> parts_;
};

}  // namespace drff::detail
