// Kernels that are sums of radial terms, each in some inputs or directions of its own.
#pragma once

#include "backend/dense.hpp"
#include "backend/tables.hpp"
#include "drff/kernel.hpp"

namespace drff::detail {

struct KernelTerm;

/// Whether each term is one radial factor with a closed form. The fused kernels serve those.
bool is_radial_sum(const Kernel& kernel);

/// A term of such a kernel, as g(|B z|^2).
struct ProjectedTerm {
  ProjectedTerm(const KernelTerm& term, Index dim);

  [[nodiscard]] Index support() const { return static_cast<Index>(inputs.size()); }
  [[nodiscard]] double at(Index row, Index c) const { return matrix[row * support() + c]; }

  Index rank = 0;
  std::vector<Index> inputs;  ///< at which B has a column other than 0; one at least
  Vector matrix;              ///< (rank, support)
};

/// Such a kernel, as a RadialEngine takes it. It is exported for the conformance suite.
class DRFF_API ResidentRadialSum {
 public:
  ResidentRadialSum(Backend& backend, const Kernel& kernel, Index dim);

  [[nodiscard]] Array project(ConstView points) const;
  /// From the engine's slopes, the derivatives by the logarithm of each term's each lengthscale,
  /// and then by that of the root of each term's weight.
  [[nodiscard]] Vector by_parameters(const Vector& slopes) const;

  RadialSum sum{};

 private:
  Algebra* algebra_;
  std::vector<ProjectedTerm> terms_;
  ResidentTables tables_;
  Array projection_;
};

}  // namespace drff::detail
