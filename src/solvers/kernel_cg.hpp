// Solves (K + D) alpha = y by preconditioned conjugate gradients, in O(N) memory. Every iterate is
// the coefficients of a smooth function, so a caller may stop whenever that is good enough.
#pragma once

#include "solvers/sparse_inverse.hpp"

namespace drff::detail {

class KernelCg {
 public:
  /// It borrows the sites. `start` has the first rows of alpha, and may be empty. `width` is as in
  /// SparseInverse.
  KernelCg(const Context& context, const Kernel& kernel, const Sites& sites, const Nugget& nugget,
           Index width, ConstView y, const Vector& start);

  /// Until `most_iterations` in all, or until residual() is within the tolerance.
  void run(Index most_iterations, double tolerance,
           const std::function<void(const FitProgress&)>& progress = {});

  [[nodiscard]] Vector solution() const { return download(algebra_, alpha_); }
  [[nodiscard]] Index iterations() const { return iterations_; }
  /// An estimate of the solution's error over its size, in the norm of K + D, for the worst column.
  [[nodiscard]] double residual() const;

 private:
  [[nodiscard]] Array times(ConstView p) const;

  Context context_;
  Algebra& algebra_;
  Kernel kernel_;
  SiteBlocks blocks_;
  SparseInverse preconditioner_;
  Array noise_;  ///< the diagonal of D
  Array alpha_;
  Array rest_;  ///< y - (K + D) alpha
  Array direction_;
  Vector excess_;  ///< rest' U'U rest
  Vector sizes_;   ///< y' U'U y
  Index iterations_ = 0;
};

}  // namespace drff::detail
