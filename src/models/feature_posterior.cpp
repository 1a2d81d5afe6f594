#include "models/feature_posterior.hpp"

#include <cmath>

#include "backend/random_normals.hpp"
#include "models/terms.hpp"
#include "solvers/design_matrix.hpp"

namespace drff::detail {

FeaturePosterior::FeaturePosterior(const Context& context, const ModelData& data, Array factor)
    : data_(data),
      phi_(data.feature_map(context)),
      algebra_(algebra_of(phi_)),
      is_factor_(data.draws.size() == 0),
      root_(std::move(factor)) {}

FeaturePosterior::FeaturePosterior(const Context& context, const ModelData& data)
    : FeaturePosterior(context, data, {}) {
  root_ = is_factor_ ? data.factor.square_on(context, data.coupled * phi_.columns())
                     : algebra_.copy_of(data.draws);
}

Index FeaturePosterior::rows_per_query() const {
  return tile_capacity(phi_, data_.coupled);
}

Array FeaturePosterior::features(const Sites& sites) const {
  Array rows = algebra_.allocate(sites.rows(), root_.rows, "a tile of features");
  for (const ResidentBlock& block : sites.load(*phi_.context().backend())) {
    for_each_part(block, rows_per_query() / block.site_rows(),
                  [&](const ResidentBlock& part, Index) {
                    stack_features(phi_, part, rows.slice_rows(part.first_row, part.rows));
                  });
  }
  return rows;
}

Array FeaturePosterior::roots(Array rows) const {
  if (is_factor_) {
    algebra_.solve_triangular(root_, false, rows.transposed());
    return rows;
  }
  Array draws = algebra_.allocate(rows.rows, root_.cols);
  algebra_.gemm(1 / std::sqrt(static_cast<double>(root_.cols)), rows, root_, 0, draws);
  return draws;
}

Posterior::Variances FeaturePosterior::variances(const Sites& query) const {
  Variances found;
  Readback readback(algebra_);
  Array rows = features(query);
  for (Vector* squares : {&found.prior, &found.posterior}) {
    if (squares == &found.posterior) rows = roots(rows);
    readback.add_column_dots(rows.transposed(), rows.transposed(),
                             [squares](Vector sums) { *squares = std::move(sums); });
  }
  readback.finish();
  for (const Index row : rows_outside(query)) found.posterior[row] = found.prior[row];
  return found;
}

std::vector<Index> FeaturePosterior::rows_outside(const Sites& sites) const {
  std::vector<Index> outside;
  Index row = 0;
  for (Index k = 0; k < length(sites.groups) && !data_.box.empty(); ++k) {
    const SiteGroup& group = sites.groups[k];
    for (const Index at : group.observed) {
      const View z = group.site(at / group.site_rows()).points;
      Index e = 0;
      while (e < z.rows && Window{data_.box.data()}.holds(&z(e, 0), z.cols)) ++e;
      if (e < z.rows) outside.push_back(row);
      ++row;
    }
  }
  return outside;
}

void FeaturePosterior::require_inside(const Sites& sites) const {
  if (rows_outside(sites).empty()) return;
  throw InvalidArgument(
      "a point is outside the extent of the model's grid; fit it again, with that point or a "
      "larger extent");
}

void FeaturePosterior::covariance(const Sites& query, View out) const {
  require_inside(query);
  algebra_.syrk(roots(features(query)), 0, out);
}

Vector FeaturePosterior::prior_variances(const OperatorSet& operators) const {
  const Array rows = algebra_.allocate(operators.size(), phi_.columns());
  phi_.features(algebra_.zeros(1, phi_.dim()), operators, rows);
  return column_dots(algebra_, rows.transposed(), rows.transposed());
}

// With U = W^(1/2) Phi for the new rows, A grows by U'U, and theta by A^-1 U' W^(1/2) (y - f).
void FeaturePosterior::add_observations(const Sites& more, ModelData& model) const {
  constexpr double kLeastNoise = 1e-14;  // of the prior's variance
  if (!is_factor_) {
    throw InvalidArgument(
        "this model has only posterior draws, which cannot be updated; fit it with the direct "
        "solver");
  }
  require_inside(more);
  const Array factor = algebra_.copy_of(root_);
  const Array step = algebra_.zeros(root_.rows, data_.columns());
  const Predictor predictor(phi_.context(), data_);
  more.for_each_part(tile_capacity(phi_, 4 * data_.coupled), [&](const Sites& part) {
    const Array u = algebra_.copy_of(features(part).transposed());
    const Array errors = upload(algebra_, predictor.errors(part, 1), step.cols);
    Vector roots = column_dots(algebra_, u, u);
    for (Index k = 0; k < part.rows(); ++k) {
      const double noise = model.noise[part.series[k]].variance;
      roots[k] = roots[k] == 0 ? 0 : 1 / std::sqrt(std::max(noise, kLeastNoise * roots[k]));
    }
    add_scaled_columns(algebra_, u, roots, 0, u);
    add_scaled_columns(algebra_, errors.transposed(), roots, 0, errors.transposed());
    algebra_.gemm(1, u, errors, 1, step);
    algebra_.update_cholesky(factor, u);
  });
  solve_cholesky(algebra_, factor, step);
  const Array theta = algebra_.copy_of(data_.coefficients);
  algebra_.combine({1, reshaped(step, theta.cols), {}, 1}, theta);

  model.frequencies = Matrix<double>::copy_of(data_.frequencies);
  model.weights = data_.weights;
  model.box = data_.box;
  model.coefficients = phi_.context().backend()->fetch(theta);
  model.factor = {phi_.context(), factor};
}

ModelData FeaturePosterior::sample(Index count, std::uint64_t seed) const {
  ModelData drawn{Matrix<double>::copy_of(data_.frequencies), data_.weights, data_.centre,
                  Matrix<double>(phi_.columns(), data_.outputs() * count, "the samples"),
                  repeat_columns(data_.intercept, count)};
  drawn.box = data_.box;
  drawn.trend = data_.trend;
  drawn.trend_coefficients = repeat_columns(data_.trend_coefficients, count);
  drawn.coupled = data_.coupled;
  const Index all = data_.columns();
  for (Index r = 0; r < all; ++r) {
    Array deviations = random_normals(algebra_, root_.cols, count, seed, -r);
    if (is_factor_) {
      algebra_.solve_triangular(root_, true, deviations);
    } else {
      const Array normals = std::exchange(deviations, algebra_.allocate(root_.rows, count));
      algebra_.gemm(1 / std::sqrt(static_cast<double>(root_.cols)), root_, normals, 0, deviations);
    }
    const View columns =
        reshaped(drawn.coefficients.view(), all * count).block(0, r * count, root_.rows, count);
    algebra_.copy(deviations, columns);
    for (Index k = 0; k < root_.rows * count; ++k) {
      double& entry = columns(k / count, k % count);
      entry = data_.coefficients.data()[k / count * all + r] + data_.band_scale(r) * entry;
    }
  }
  return drawn;
}

}  // namespace drff::detail
