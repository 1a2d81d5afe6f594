#include "solvers/exact_system.hpp"

#include <algorithm>
#include <cmath>

#include "backend/readback.hpp"
#include "base/arithmetic.hpp"

namespace drff::detail {

// Entries of K are rounded independently, which moves its eigenvalues by about eps sqrt(N).
double least_floor(Index rows) {
  return 1e-15 * std::sqrt(static_cast<double>(std::max<Index>(rows, 64)));
}

Vector diagonal_of(Algebra& algebra, ConstView square) {
  return download(algebra, diagonal(square));
}

double log_determinant(const Vector& pivots) {
  double sum = 0;
  for (const double pivot : pivots) sum += 2 * std::log(pivot);
  return sum;
}

double log_determinant(Algebra& algebra, ConstView factor) {
  return log_determinant(diagonal_of(algebra, factor));
}

TrendSystem::TrendSystem(Algebra& algebra, Array whitened_basis)
    : algebra_(&algebra), basis_(std::move(whitened_basis)) {
  if (basis_.data == nullptr) return;
  gram_ = algebra.zeros(basis_.cols, basis_.cols, "the trend");
  algebra.syrk(basis_.transposed(), 0, gram_);
  information_ = diagonal_of(algebra, gram_);
}

TrendSystem TrendSystem::moved_to(Algebra& algebra, Array whitened_basis) const {
  TrendSystem moved = *this;
  moved.algebra_ = &algebra;
  moved.basis_ = std::move(whitened_basis);
  for (Array* part : {&moved.gram_, &moved.factor_}) {
    if (part->data != nullptr) *part = algebra.copy_of(*part);
  }
  return moved;
}

void TrendSystem::set_precisions(Vector precisions) {
  precisions_ = std::move(precisions);
  const Index p = size();
  if (p == 0) return;
  factor_ = algebra_->allocate(p, p, "the trend");
  for (int attempt = 0; attempt < 8; ++attempt) {
    const double least = kLeastTrendPrecision * std::pow(10, attempt);
    for (Index j = 0; j < p; ++j)
      precisions_[j] = std::max(precisions_[j], least * information_[j]);
    algebra_->copy(gram_.block(0, 0, p, p), factor_);
    algebra_->combine({1, upload(*algebra_, precisions_, p), {}, 1}, diagonal(factor_));
    if (algebra_->cholesky(factor_)) return;
  }
  throw NumericalError("the trend overflows; rescale the data, or use a constant trend");
}

// A has the square of B's condition number, so the second round refines the first.
ExactSolution TrendSystem::project(ConstView whitened, ConstView pull) const {
  Algebra& algebra = *algebra_;
  ExactSolution found{{}, algebra.copy_of(whitened), {}};
  if (size() == 0) return found;
  const Array precisions = upload(algebra, precisions_);
  const Array step = algebra.allocate(size(), whitened.cols);
  found.beta = algebra.zeros(size(), whitened.cols);
  for (int round = 0; round < 2; ++round) {
    algebra.combine({-1, found.beta, broadcast(precisions, size(), whitened.cols)}, step);
    if (pull.data != nullptr) algebra.combine({1, pull, {}, 1}, step);
    algebra.gemm(1, basis().transposed(), found.residuals, 1, step);
    solve_cholesky(algebra, factor_, step);
    algebra.combine({1, step, {}, 1}, found.beta);
    algebra.gemm(-1, basis(), step, 1, found.residuals);
  }
  return found;
}

ExactSolution TrendSystem::solve(ConstView whitened, ConstView pull) const {
  ExactSolution found = project(whitened, pull);
  found.objectives.resize(whitened.cols);
  const auto add = [&](const Vector& squares) {
    for (Index r = 0; r < whitened.cols; ++r) found.objectives[r] += squares[r];
  };
  Readback readback(*algebra_);
  if (size() > 0) {
    const Array pulled = algebra_->allocate(size(), whitened.cols);
    const Array precisions = upload(*algebra_, precisions_);
    algebra_->combine({1, found.beta, broadcast(precisions, size(), whitened.cols)}, pulled);
    readback.add_column_dots(found.beta, pulled, add);
  }
  readback.add_column_dots(found.residuals, found.residuals, add);
  readback.finish();
  return found;
}

double TrendSystem::log_determinant() const {
  double sum = size() == 0 ? 0 : detail::log_determinant(*algebra_, factor_);
  for (const double precision : precisions_) sum -= std::log(precision);
  return sum;
}

Vector TrendSystem::posterior_variances() const {
  const Array inverse = algebra_->copy_of(factor_);
  algebra_->invert(inverse);
  return diagonal_of(*algebra_, inverse);
}

// C = L'^-1 B M'^-1
void TrendSystem::inverse_correction(ConstView large_factor, View out) const {
  algebra_->copy(basis(), out);
  algebra_->solve_triangular(factor_, false, out.transposed());
  algebra_->solve_triangular(large_factor, true, out);
}

}  // namespace drff::detail
