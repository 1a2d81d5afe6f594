#include "validation/leave_one_out.hpp"

#include "backend/readback.hpp"
#include "base/fortran_blas.hpp"
#include "base/mirror.hpp"

namespace drff::detail {
namespace {

/// `precision` is one fold's block, of which the lower triangle is read and lost.
void leave_out_fold(View precision, const std::vector<Index>& rows, const Vector& alpha,
                    LeftOut& found) {
  const Index outputs = length(alpha) / length(found.variances);
  const BlasSize side(precision.rows);
  const BlasSize leading(precision.row_stride);
  for (Index a = 0; a < precision.rows; ++a) found.precisions[rows[a]] = precision(a, a);
  int info = 0;
  dpotrf_("U", side, precision.data, leading, &info, 1);
  if (info != 0) return;
  dpotri_("U", side, precision.data, leading, &info, 1);
  mirror_lower(precision, 1);
  for (Index a = 0; a < precision.rows; ++a) {
    found.variances[rows[a]] = precision(a, a);
    for (Index b = 0; b < precision.cols; ++b) {
      for (Index r = 0; r < outputs; ++r)
        found.errors[rows[a] * outputs + r] += precision(a, b) * alpha[rows[b] * outputs + r];
    }
  }
}

/// The lower triangle of these rows and columns of S^-1, of which the first is the least.
Array precision_block(Backend& backend, const ExactEvaluation& fitted,
                      const std::vector<Index>& rows) {
  Algebra& algebra = backend.algebra();
  const Index all = fitted.factor.rows;
  const Index top = rows[0];
  Array precision = algebra.zeros(length(rows), length(rows));
  algebra.combine({}, diagonal(precision));
  // These columns of L^-1 are 0 above the first row. What the trend leaves of them gives P as a sum
  // of squares, where the difference of two inverses could lose every digit.
  const Array columns = algebra.zeros(all, length(rows), "a panel of the inverse");
  ResidentTables tables(backend);
  algebra.scatter_rows(precision, {tables(rows), 0}, columns);
  algebra.solve_triangular(fitted.factor.block(top, top, all - top, all - top), false,
                           columns.slice_rows(top, all - top));
  const auto [beta, residuals, objectives] = fitted.trend.project(columns);
  algebra.syrk(residuals.transposed(), 0, precision);
  if (beta.data != nullptr) {
    add_scaled_columns(algebra, beta.transposed(), roots_of(fitted.trend.precisions()), 0,
                       beta.transposed());
    algebra.syrk(beta.transposed(), 1, precision);
  }
  return precision;
}

}  // namespace

LeftOut leave_one_out(const ExactProblem& problem, const ExactEvaluation& fitted,
                      const Vector& alpha, const std::vector<std::vector<Index>>& folds,
                      const FitOptions& options) {
  constexpr Index kPanelRows = 384;
  const Index all = fitted.factor.rows;
  LeftOut found{problem.sites.series, Vector(alpha.size()), Vector(all), Vector(all),
                problem.sites.values};
  Readback readback(problem.context.backend()->algebra());
  for (auto fold = folds.begin(); fold != folds.end();) {
    std::vector<Index> rows = *fold;
    auto end = fold + 1;
    for (; end != folds.end() && length(rows) + length(*end) <= kPanelRows; ++end)
      rows.insert(rows.end(), end->begin(), end->end());
    if (options.progress) options.progress({"validating", rows[0], all});
    const Index side = length(rows);
    readback.add(precision_block(*problem.context.backend(), fitted, rows),
                 [&, side, panel = std::span(fold, end)](Vector numbers) {
                   const View precision(numbers.data(), side, side);
                   Index at = 0;
                   for (const std::vector<Index>& own : panel) {
                     leave_out_fold(precision.block(at, at, length(own), length(own)), own, alpha,
                                    found);
                     at += length(own);
                   }
                 });
    fold = end;
  }
  readback.finish();
  return found;
}

}  // namespace drff::detail
