// With two samples A and B, and A_c that is A with B's input c, Saltelli's estimate of a
// first-order variance is the mean of f(B) (f(A_c) - f(A)), and Jansen's of a total one that of
// half the square of that difference.
#include "drff/sensitivity.hpp"

#include <boost/random/sobol.hpp>
#include <numeric>

#include "backend/backend.hpp"
#include "backend/dense.hpp"
#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "spectra/random_stream.hpp"

namespace drff {
namespace {

using detail::Array;
using detail::ConstView;
using detail::Vector;

Matrix<double> checked_bounds(const Model& model, InputView given) {
  if (given.rows == 0 && (model.box().rows == 0 || std::isinf(model.box()(0, 0))))
    throw InvalidArgument("the model has no box of data; give the bounds of its inputs");
  if (given.rows > 0) detail::check_shape("the bounds", given, 2, model.dim());
  Matrix<double> bounds = model.context().backend()->fetch(given.rows > 0 ? given : model.box());
  for (Index c = 0; c < model.dim(); ++c) {
    if (bounds(0, c) <= bounds(1, c) && std::isfinite(bounds(1, c) - bounds(0, c))) continue;
    throw InvalidArgument(detail::cat("the bounds of input ", c, " are ", bounds(0, c), " and ",
                                      bounds(1, c), ", but must be finite and in order"));
  }
  return bounds;
}

/// (n, 2 d): A beside B, from Sobol's points with a random digital shift. Coordinates beyond their
/// table are pseudo-random.
Matrix<double> paired_samples(const Matrix<double>& bounds, const SensitivityOptions& options) {
  const Index dim = bounds.cols();
  const Index even = std::min<Index>(2 * dim, boost::random::default_sobol_table::max_dimension);
  boost::random::sobol engine(even);
  Matrix<double> points(options.samples, 2 * dim, "the samples");
  for (Index k = 0; k < points.size(); ++k) {
    const Index c = k % (2 * dim);
    const std::uint64_t shift =
        detail::mix_bits(detail::mix_bits(options.seed + 1) + (c < even ? c : k));
    const std::uint64_t bits = c < even ? engine() ^ shift : shift;
    points.data()[k] = std::lerp(bounds(0, c % dim), bounds(1, c % dim),
                                 std::ldexp(static_cast<double>(bits >> 11), -53));
  }
  return points;
}

void find_indices(const Model& model, ConstView a, ConstView b, Sensitivity& found) {
  const OperatorSet values = value(model.dim());
  const Matrix<double> at_a = model.predict(a, values);
  const Matrix<double> at_b = model.predict(b, values);
  const auto count = static_cast<double>(a.rows);
  Vector means(model.outputs());
  found.variances.resize(means.size());
  for (Index r = 0; r < model.outputs(); ++r) {
    for (Index i = 0; i < a.rows; ++i)
      means[r] += (at_b(i, r) - means[r]) / static_cast<double>(i + 1);
    for (Index i = 0; i < a.rows; ++i)
      found.variances[r] +=
          (std::pow(at_a(i, r) - means[r], 2) + std::pow(at_b(i, r) - means[r], 2)) / (2 * count);
  }
  Matrix<double> mixed = Matrix<double>::copy_of(a);
  for (Index c = 0; c < a.cols; ++c) {
    for (Index i = 0; i < a.rows; ++i) mixed(i, c) = b(i, c);
    const Matrix<double> at_mixed = model.predict(mixed, values);
    for (Index i = 0; i < a.rows; ++i) mixed(i, c) = a(i, c);
    for (Index r = 0; r < model.outputs(); ++r) {
      double alone = 0;
      double total = 0;
      for (Index i = 0; i < a.rows; ++i) {
        const double change = at_mixed(i, r) - at_a(i, r);
        alone += (at_b(i, r) - means[r]) * change;
        total += change * change / 2;
      }
      const double share = found.variances[r] > 0 ? 1 / (count * found.variances[r]) : 0;
      found.total(c, r) = std::min(total * share, 1.0);
      found.first_order(c, r) = std::min(std::max(alone * share, 0.0), found.total(c, r));
    }
  }
}

void find_directions(const Model& model, ConstView points, const Matrix<double>& bounds,
                     Sensitivity& found) {
  detail::Algebra& algebra = model.context().backend()->algebra();
  const Index dim = model.dim();
  const Index outputs = model.outputs();
  const Index kept = found.direction_shares.rows();
  const Array all = algebra.allocate(points.rows, dim * outputs, "the gradients");
  model.predict(points, gradient(dim), all);
  Vector widths;
  for (Index c = 0; c < dim; ++c) widths.push_back(bounds(1, c) - bounds(0, c));
  for (Index r = 0; r < outputs; ++r) {
    const Array own = algebra.copy_of(ConstView(all.data + r, all.rows, dim, all.cols, outputs));
    const Vector squares = detail::column_dots(algebra, own, own);
    double total = 0;
    for (Index c = 0; c < dim; ++c) {
      found.mean_squared_derivatives(c, r) = squares[c] / static_cast<double>(own.rows);
      total += squares[c] * widths[c] * widths[c];
    }
    detail::add_scaled_columns(algebra, own, widths, 0, own);
    const Array moments = algebra.zeros(dim, dim);
    algebra.syrk(own.transposed(), 0, moments);
    const Vector sizes = algebra.largest_eigenpairs(moments, kept);
    const Vector vectors = detail::download(algebra, moments.slice_rows(0, kept));
    for (Index j = 0; j < kept; ++j) {
      const auto vector = std::span(vectors).subspan((kept - 1 - j) * dim, dim);
      const double sign = std::ranges::max(vector) < -std::ranges::min(vector) ? -1 : 1;
      for (Index c = 0; c < dim; ++c) found.directions(j * outputs + r, c) = sign * vector[c];
      found.direction_shares(j, r) = total > 0 ? std::max(sizes[kept - 1 - j], 0.0) / total : 0;
    }
  }
}

}  // namespace

Sensitivity sensitivity(const Model& model, const SensitivityOptions& options) {
  constexpr Index kMostDirections = 16;
  const detail::DefaultFloatingPoint environment;
  detail::require_between("the number of samples", options.samples, 2, Index{1} << 30);
  const Matrix<double> bounds = checked_bounds(model, options.bounds);
  const Matrix<double> pairs = paired_samples(bounds, options);
  const Index dim = model.dim();
  const Index outputs = model.outputs();
  const Index kept = std::min(dim, kMostDirections);
  Sensitivity found{
      {}, {dim, outputs}, {dim, outputs}, {dim, outputs}, {kept * outputs, dim}, {kept, outputs}};
  const ConstView a = pairs.view().block(0, 0, pairs.rows(), dim);
  find_indices(model, a, pairs.view().block(0, dim, pairs.rows(), dim), found);
  find_directions(model, a, bounds, found);
  return found;
}

}  // namespace drff
