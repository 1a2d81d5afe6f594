// The cubic routines of the CPU's algebra. The BLAS cannot be interrupted, so a long one is halved
// until each call is short, and InterruptCheck is polled between the calls.
#pragma once

#include "backend/algebra.hpp"
#include "base/blas.hpp"

namespace drff::host {

/// Each member does what the member of Algebra with its name does.
class DenseRoutines {
 public:
  using View = detail::View;
  using ConstView = detail::ConstView;

  /// The calls depend on the shapes alone, so the rounding is the same with and without a check.
  explicit DenseRoutines(double most_flops_in_a_call = detail::kMostFlopsInABlasCall)
      : most_flops_(most_flops_in_a_call) {}

  /// Here `c` may be column-major too.
  void gemm(double alpha, ConstView a, ConstView b, double beta, View c) const;
  /// The lower triangle of c = alpha a a' + beta c
  void syrk(double alpha, ConstView a, double beta, View c) const;
  void solve_triangular(ConstView factor, bool transposed, View b) const;
  void fold_columns(View triangle, View u) const;
  /// False if `a` is not positive definite.
  [[nodiscard]] bool factor(View a) const;
  /// False if the factor is singular.
  [[nodiscard]] bool invert(View factor) const;

 private:
  /// Whether a call of `weight` * i * j * k flops must be split. It polls before a call that need
  /// not be, unless that is too short to matter.
  [[nodiscard]] bool is_long(double weight, Index i, Index j, Index k) const;

  double most_flops_;
};

}  // namespace drff::host
