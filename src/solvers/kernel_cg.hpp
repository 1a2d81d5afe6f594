// Solves (K + D) alpha = y by preconditioned conjugate gradients, in O(N) memory. Every iterate is
// the coefficients of a smooth function, so a caller may stop whenever that is good enough.
//
// Where f64 is slow, the products are taken in f32. Now and then the residual is computed in f64.
// If the recurrence has kept close to it, it takes the recurrence's place. If not, the iterations
// since the last such check are done again, and all later ones, in f64.
#pragma once

#include "drff/fit.hpp"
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
  struct Checkpoint {
    Array alpha;
    Array rest;
    Array direction;
    Vector excess;
    Index iterations;
  };

  [[nodiscard]] Array times(ConstView p, bool in_f32) const;
  /// False if rounding has made the matrix indefinite.
  bool step();
  /// The iterations between two checks.
  void run_in_f32(Index most_iterations, double tolerance, const std::function<void()>& report);

  Context context_;
  Algebra& algebra_;
  Kernel kernel_;
  ResidentBlocks blocks_;
  SparseInverse preconditioner_;
  bool in_f32_;
  Array y_;      ///< kept for the checks
  Array noise_;  ///< the diagonal of D
  Array alpha_;
  Array rest_;  ///< y - (K + D) alpha
  Array direction_;
  Vector excess_;  ///< rest' U'U rest
  Vector sizes_;   ///< y' U'U y
  Index iterations_ = 0;
};

}  // namespace drff::detail
