#include "tasks/derivative_lasso.hpp"

#include <cmath>

#include "drff/error.hpp"

namespace drff::tasks {
namespace {

/// A norm counts as no less than this share of the values' size, so that its weight stays finite.
constexpr double kLeastNorm = 1e-8;

}  // namespace

DerivativeLasso::DerivativeLasso(const FeatureMap<double>& phi, ConstView points, ConstView values,
                                 Vector scales, double ridge, bool may_raise_ridge)
    : algebra_(detail::algebra_of(phi)),
      symbols_(algebra_, detail::symbols_on_host(gradient(phi.dim()), phi.frequencies())),
      scales_(std::move(scales)),
      ridge_(ridge),
      may_raise_ridge_(may_raise_ridge),
      g_(detail::wave_products(phi, points)),
      right_(algebra_.allocate(phi.columns(), 1)),
      theta_(algebra_.zeros(phi.columns(), 1)) {
  const Moments moments(values);
  size_ = std::hypot(moments.mean[0], moments.deviation[0]);
  norms_.assign(phi.dim(), size_);
  algebra_.mirror(g_);
  phi.apply_transposed(points, value(phi.dim()), values, right_);
  for (const Array& sum : {g_, right_})
    algebra_.combine({1 / static_cast<double>(points.rows), sum}, sum);
}

bool DerivativeLasso::solve(double penalty, double tolerance, Index most_steps) {
  if (size_ == 0) return true;
  double before = HUGE_VAL;
  for (Index step = 0; step < most_steps; ++step) {
    ++steps_;
    Vector weights(norms_.size());
    double bound = size_ * size_;  // on the objective, which the step minimises
    for (std::size_t c = 0; c < norms_.size(); ++c) {
      const double norm = std::max(norms_[c], kLeastNorm * size_);
      weights[c] = penalty * scales_[c] * scales_[c] / (2 * norm);
      bound += penalty * norm / 2;
    }
    while (!solve_with(weights)) {
      if (!may_raise_ridge_ || ridge_ > 1)
        throw NumericalError("the penalised system is too ill-conditioned; use a larger ridge");
      ridge_ *= 10;
    }
    bound -= detail::column_dots(algebra_, theta_, right_)[0];
    measure_norms();
    if (before - bound <= tolerance * bound) return true;
    before = bound;
  }
  return false;
}

bool DerivativeLasso::solve_with(const Vector& weights) {
  const Array matrix = algebra_.copy_of(g_);
  symbols_.add_sandwich(g_, weights, false, matrix);
  algebra_.copy(right_, theta_);
  return solve_shifted(algebra_, matrix, ridge_, theta_);
}

void DerivativeLasso::measure_norms() {
  const Array slopes = algebra_.zeros(detail::length(norms_), g_.cols);
  for (Index c = 0; c < slopes.rows; ++c)
    symbols_.add_product(theta_.transposed(), c, true, slopes.slice_rows(c, 1));
  const Array images = algebra_.allocate(slopes.rows, slopes.cols);
  algebra_.gemm(1, slopes, g_, 0, images);
  norms_ = detail::column_dots(algebra_, slopes.transposed(), images.transposed());
  for (Index c = 0; c < slopes.rows; ++c)
    norms_[c] = scales_[c] * std::sqrt(std::max(norms_[c], 0.0));
}

}  // namespace drff::tasks
