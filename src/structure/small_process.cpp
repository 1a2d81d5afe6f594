#include "structure/small_process.hpp"

#include "backend/backend.hpp"
#include "solvers/exact_system.hpp"

namespace drff::detail {
namespace {

/// Returns the deviation that the column had.
double standardise_column(View column) {
  const auto count = static_cast<double>(column.rows);
  double mean = 0;
  double size = 0;
  for (Index i = 0; i < column.rows; ++i) mean += column(i, 0) / count;
  for (Index i = 0; i < column.rows; ++i) size = std::hypot(size, column(i, 0) -= mean);
  size = size > 1e-14 * std::abs(mean) * count ? size / std::sqrt(count) : 1 + std::abs(mean);
  for (Index i = 0; i < column.rows; ++i) column(i, 0) /= size;
  return size;
}

RadialKernel gaussian_with(const Vector& inverse_lengthscales) {
  return {Family::kGaussian, 0, 1, length(inverse_lengthscales), inverse_lengthscales.data()};
}

}  // namespace

SmallProcess::SmallProcess(const Context& host, const Vector& points, const Vector& values)
    : backend_(*host.backend()),
      algebra_(backend_.algebra()),
      points_(upload(algebra_, points, length(points) / length(values))),
      values_(upload(algebra_, values)),
      log_size_(std::log(standardise_column(values_))) {
  for (Index c = 0; c < dim(); ++c) standardise_column(points_.block(0, c, points_.rows, 1));
}

SmallProcess::Solved SmallProcess::solve(const Vector& parameters) const {
  const Index n = points_.rows;
  Solved found{algebra_.allocate(n, n), algebra_.copy_of(values_), {}};
  for (Index c = 0; c < dim(); ++c) found.inverse_lengthscales.push_back(std::exp(-parameters[c]));
  backend_.radial().gram(
      {gaussian_with(found.inverse_lengthscales), points_, points_, found.factor, true});
  algebra_.combine({std::exp(2 * parameters.back()), {}, {}, 1}, diagonal(found.factor));
  if (!algebra_.cholesky(found.factor)) return found;
  solve_cholesky(algebra_, found.factor, found.alpha);
  found.square = column_dots(algebra_, found.alpha, values_)[0];
  if (found.square > 0) {
    found.loss = log_determinant(algebra_, found.factor) / 2 +
                 static_cast<double>(n) * (std::log(found.square) / 2 + log_size_);
  }
  return found;
}

double SmallProcess::loss(const Vector& parameters) const {
  return solve(parameters).loss;
}

// The derivative by K is (K^-1 - n alpha alpha' / y' alpha) / 2.
std::optional<Slope> SmallProcess::differentiate(const Vector& parameters) const {
  const Solved found = solve(parameters);
  if (found.loss == HUGE_VAL) return std::nullopt;
  const Array& w = found.factor;
  algebra_.invert(w);
  const double share = static_cast<double>(w.rows) / found.square;
  Slope slope{found.loss, Vector(dim() + 1)};
  for (Index i = 0; i < w.rows; ++i) {
    for (Index j = 0; j <= i; ++j)
      w(i, j) = (w(i, j) - share * found.alpha(i, 0) * found.alpha(j, 0)) / 2;
    slope.gradient.back() += 2 * std::exp(2 * parameters.back()) * w(i, i);
  }
  backend_.radial().lengthscale_slopes(
      {gaussian_with(found.inverse_lengthscales), points_, points_, w, true},
      {slope.gradient.data(), dim(), 1});
  return slope;
}

Vector SmallProcess::tune(std::vector<Vector> starts) const {
  const auto size = static_cast<double>(dim());
  for (const double factor : {0.4, 1.0, 2.5})
    starts.emplace_back(dim(), std::log(factor * std::sqrt(size))).push_back(-2.5);
  return descend(starts);
}

Vector SmallProcess::descend(const std::vector<Vector>& starts) const {
  const auto size = static_cast<double>(dim());
  const auto count = static_cast<double>(points_.rows);
  std::pair best{HUGE_VAL, starts.back()};
  for (const Vector& start : starts) best = std::min(best, {loss(start), start});
  Bfgs::Limits limits{Vector(dim(), -4), Vector(dim(), 10), 0.01 * count, 60, 0.1};
  limits.lower.push_back(std::log(1e-6));
  limits.upper.push_back(2);
  Vector curvatures(dim(), 1 + count / (4 * size));
  curvatures.push_back(count / 4);
  return Bfgs(curvatures)
      .run([&](const Vector& x) { return differentiate(x); }, best.second, limits);
}

SmallProcess::Fit SmallProcess::fit(const Vector& parameters) const {
  const Solved found = solve(parameters);
  const Index n = points_.rows;
  Fit result{1, Vector(dim())};
  if (found.loss == HUGE_VAL) return result;
  algebra_.invert(found.factor);
  const Array slopes = algebra_.allocate(n * (1 + dim()), n);
  backend_.radial().gram(
      {gaussian_with(found.inverse_lengthscales), points_, points_, slopes, false});
  const Array means = algebra_.allocate(slopes.rows, 1);
  algebra_.gemm(1, slopes, found.alpha, 0, means);
  const double root = std::sqrt(static_cast<double>(n));
  result.error = 0;
  for (Index i = 0; i < n; ++i) {
    result.error = std::hypot(result.error, found.alpha(i, 0) / found.factor(i, i) / root);
    for (Index c = 0; c < dim(); ++c)
      result.slopes[c] = std::hypot(result.slopes[c], means(i * (1 + dim()) + 1 + c, 0) / root);
  }
  return result;
}

}  // namespace drff::detail
