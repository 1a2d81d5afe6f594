// Solves with the covariance S = K + D + H diag(1 / precisions) H' of exact observations: a kernel,
// independent noise, and a trend H beta with independent normal coefficients.
//
// The trend may be many orders of magnitude larger than the rest, so it stays out of the large
// factorisation K + D = L L'. With B = L^-1 H, its coefficients have the small precision matrix
// A = diag(precisions) + B'B.
#pragma once

#include <vector>

#include "backend/dense.hpp"
#include "base/arithmetic.hpp"

namespace drff::detail {

/// D, the variance of each observation's noise. It is at least `floor` times the prior's, which
/// keeps K + D positive definite in rounding, also where points coincide.
struct Nugget {
  Vector levels;  ///< of each series
  double floor = 0;

  [[nodiscard]] double of(Index series, double prior) const {
    return std::max(levels[series], floor * prior);
  }
};

/// The least floor at which a matrix of this size can be relied on to factor.
double least_floor(Index rows);

Vector diagonal_of(Algebra& algebra, ConstView square);
/// Factors what `fill(out)` writes, plus the nugget. Another machine rounds differently, and new
/// points may lie closer than any before, so the floor rises until that succeeds. `prior` is the
/// diagonal of K, or empty if that is what is written.
template <class Fill>
void factor_with_nugget(Algebra& algebra, Nugget nugget, const std::vector<Index>& series,
                        const Vector& prior, View out, Fill&& fill) {
  for (; nugget.floor < 1; nugget.floor *= 4) {
    fill(out);
    Vector sums = diagonal_of(algebra, out);
    for (Index i = 0; i < out.rows; ++i)
      sums[i] += nugget.of(series[i], prior.empty() ? sums[i] : prior[i]);
    algebra.copy(ConstView(sums.data(), 1, out.rows), diagonal(out));
    if (algebra.cholesky(out)) return;
  }
  throw NumericalError("the covariance of the observations is not positive definite");
}

/// ln det L L', from L or from its diagonal.
double log_determinant(const Vector& pivots);
double log_determinant(Algebra& algebra, ConstView factor);

struct ExactSolution {
  Array beta;         ///< (p, R); no data if there is no trend
  Array residuals;    ///< L^-1 (y - H beta), which is L' S^-1 y
  Vector objectives;  ///< y' S^-1 y, for each output
};

/// Of the information that the data have on a coefficient. With a wider prior, validation would be
/// left with too few digits.
inline constexpr double kLeastTrendPrecision = 1e-11;

class TrendSystem {
 public:
  /// B has no data if there is no trend.
  TrendSystem(Algebra& algebra, Array whitened_basis);

  /// This system, from the host's memory in that of `algebra`, where B is already.
  [[nodiscard]] TrendSystem moved_to(Algebra& algebra, Array whitened_basis) const;

  [[nodiscard]] Index size() const { return length(precisions_); }
  /// The diagonal of B'B.
  [[nodiscard]] const Vector& information() const { return information_; }

  /// Keeps as many leading monomials as there are precisions. A precision that rounding would hide
  /// is raised. Throws NumericalError if A is not finite.
  void set_precisions(Vector precisions);
  [[nodiscard]] const Vector& precisions() const { return precisions_; }
  [[nodiscard]] ConstView basis() const { return basis_.block(0, 0, basis_.rows, size()); }
  /// Its lower triangle is M, with M M' = A.
  [[nodiscard]] ConstView factor() const { return factor_; }

  /// From L^-1 y. `pull`, if it has data, is the prior mean of beta times its precisions.
  [[nodiscard]] ExactSolution solve(ConstView whitened, ConstView pull = {}) const;
  /// The same without the objectives, which a GPU would have to be waited for.
  [[nodiscard]] ExactSolution project(ConstView whitened, ConstView pull = {}) const;
  /// ln det S - ln det (K + D)
  [[nodiscard]] double log_determinant() const;
  /// The diagonal of A^-1.
  [[nodiscard]] Vector posterior_variances() const;
  /// The (N, p) `out` becomes C, with S^-1 = (K + D)^-1 - C C'.
  void inverse_correction(ConstView large_factor, View out) const;

 private:
  Algebra* algebra_;
  Array basis_;
  Array gram_;  ///< B'B
  Vector information_;
  Vector precisions_;
  Array factor_;
};

}  // namespace drff::detail
