// Minimises ||W^(1/2) (y - Phi theta)||^2 + ||theta - prior||^2 for each column of y, by conjugate
// gradients on A = I + Phi' W Phi. Products with A never store Phi.
//
// The preconditioner is the Cholesky factor of A's block for the first k frequencies. With k = m
// this is the direct method, and its few iterations are refinement. With k < m those frequencies
// span nearly all of A's large eigenvalues, and what is left is conditioned like m / k.
// A grid's frequencies are all needed, but are nearly orthogonal. With k < m its preconditioner is
// the diagonal of A.
//
// Where f64 is slow, the products inside a cycle of iterations are taken in f32, and so is the
// factor if it serves only as a preconditioner. Every cycle starts from a gradient in f64, which
// also decides when to stop. What f32 fails to do is done again in f64.
//
// In a team each rank has blocks of its own and a copy of every vector. Sums over the blocks are
// added up over the ranks. Rank 0's scalars and solves serve all, so that they stay in step even if
// their processors round differently.
#pragma once

#include <vector>

#include <optional>
#include "drff/fit.hpp"
#include "solvers/design_matrix.hpp"
#include "solvers/grid_system.hpp"

namespace drff::detail {

struct Solution {
  Array theta;                     ///< (2m, R)
  std::vector<double> objectives;  ///< (R)
  Index iterations = 0;
  /// The root of a bound on the objective's excess over its least value, relative to it.
  double residual = 0;
};

class LeastSquares {
 public:
  LeastSquares(FeatureMap<double> phi, std::vector<double> precisions, Index factored,
               Index outputs, Index coupled, const FitOptions& options);

  /// Adds observations, and factors the block again.
  void add(const BlockStream& more);

  /// Multiplies every precision, and factors the block again.
  void scale_precisions(double factor);
  [[nodiscard]] const std::vector<double>& precisions() const { return precisions_; }

  /// For the observations so far. An array with no data stands for zeros.
  [[nodiscard]] Solution solve(const Array& start, double tolerance, const Array& prior = {});
  /// Each column of the result has covariance A^-1. `noise` is the observations, with `count`
  /// outputs of pure noise for their values.
  [[nodiscard]] Solution draw_deviations(const BlockStream& noise, Index count, std::uint64_t seed,
                                         double tolerance) const;

  /// Its lower triangle is L, with L L' = A + jitter I if k = m.
  [[nodiscard]] const Array& factor() const { return factor_; }
  [[nodiscard]] double jitter() const { return jitter_; }
  /// Of the factored block; its condition number is at most this.
  [[nodiscard]] double trace() const { return trace_; }

 private:
  class Iteration;

  /// Whether any block must be read again for each product.
  bool accumulate_blocks(const BlockStream& more);
  [[nodiscard]] bool is_held_as_moments(const ResidentBlock& block) const {
    return grid_ && !block.is_sum;
  }
  void factorise();
  /// Whether the factor could be found, which one in f32 may not be.
  bool try_to_factorise();
  void accumulate_again_in_f64();
  [[nodiscard]] std::vector<double> dots(ConstView a, ConstView b) const;
  [[nodiscard]] Array times(ConstView p, bool in_f32) const;
  [[nodiscard]] Array solve_factored(ConstView g) const;
  [[nodiscard]] Array precondition(ConstView g, bool in_f32) const;

  FeatureMap<double> phi_;
  FeatureMap<double> factored_;
  Algebra& algebra_;
  std::vector<double> precisions_;
  const FitOptions& options_;
  Index outputs_;
  Index coupled_;  ///< as in Layout
  std::vector<BlockStream> streams_;
  std::optional<GridSystem> grid_;
  Array inverse_diagonal_;  ///< of A, where that is the preconditioner
  NormalMatrix sum_;
  Array factor_;
  bool mixes_precisions_;
  bool is_sum_in_f32_ = false;
  double jitter_ = 0;
  double trace_ = 0;
};

/// The first `count` frequencies of a pair map, with their weights times `factor`.
FeatureMap<double> leading_frequencies(const FeatureMap<double>& phi, Index count, double factor);

}  // namespace drff::detail
