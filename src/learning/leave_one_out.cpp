#include "learning/leave_one_out.hpp"

#include "base/fortran_blas.hpp"
#include "base/mirror.hpp"

namespace drff::detail {
namespace {

/// `precision` is one site's block, of which the lower triangle is read and lost.
void leave_out_site(View precision, Index first_row, const Vector& alpha, LeftOut& found) {
  const Index outputs = length(alpha) / length(found.variances);
  const BlasSize side(precision.rows);
  const BlasSize leading(precision.row_stride);
  int info = 0;
  dpotrf_("U", side, precision.data, leading, &info, 1);
  if (info != 0) return;
  dpotri_("U", side, precision.data, leading, &info, 1);
  mirror_lower(precision, 1);
  for (Index a = 0; a < precision.rows; ++a) {
    found.variances[first_row + a] = precision(a, a);
    for (Index k = 0; k < precision.cols * outputs; ++k)
      found.errors[(first_row + a) * outputs + k % outputs] +=
          precision(a, k / outputs) * alpha[first_row * outputs + k];
  }
}

}  // namespace

LeftOut leave_one_out(const ExactProblem& problem, const ExactEvaluation& fitted,
                      const Vector& alpha, const FitOptions& options, Index first_row) {
  constexpr Index kPanelRows = 384;
  Algebra& algebra = problem.context.backend()->algebra();
  const Index all = fitted.factor.rows;
  LeftOut found{problem.sites.series, Vector(alpha.size()), Vector(all)};
  for (const SiteBlock& block : problem.blocks) {
    const Index width = kPanelRows * block.group->site_width() / block.group->site_rows;
    for_each_run(block, width, [&](const SiteRun& run) {
      const Index top = run.first_row();
      const Index rows = run.rows();
      if (top + rows <= first_row) return;
      if (options.progress) options.progress({"validating", top, all});
      // These columns of L^-1 are 0 above the run. What the trend leaves of them gives P as a sum
      // of squares, where the difference of two inverses could lose every digit.
      const Array columns = algebra.zeros(all, rows, "a panel of the inverse");
      algebra.combine({}, diagonal(columns.slice_rows(top, rows)));
      algebra.solve_triangular(fitted.factor.block(top, top, all - top, all - top), false,
                               columns.slice_rows(top, all - top));
      const auto [beta, residuals, objectives] = fitted.trend.solve(columns);
      const Array precision = algebra.zeros(rows, rows);
      algebra.syrk(residuals.transposed(), 0, precision);
      if (beta.data != nullptr) {
        add_scaled_columns(algebra, beta.transposed(), roots_of(fitted.trend.precisions()), 0,
                           beta.transposed());
        algebra.syrk(beta.transposed(), 1, precision);
      }
      Matrix<double> on_host = problem.context.backend()->fetch(precision);
      for (Index site = run.first; site < run.first + run.count; ++site) {
        const SiteRun one{block, site, 1};
        const Index at = one.first_row() - top;
        if (one.first_row() < first_row) continue;
        leave_out_site(on_host.view().block(at, at, one.rows(), one.rows()), one.first_row(), alpha,
                       found);
      }
    });
  }
  return found;
}

}  // namespace drff::detail
