#include "models/feature_posterior.hpp"

#include <cmath>

#include "backend/random_normals.hpp"
#include "models/packed_triangle.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {

FeaturePosterior::FeaturePosterior(const Context& context, const ModelData& data)
    : data_(data),
      phi_(data.feature_map(context)),
      algebra_(algebra_of(phi_)),
      is_factor_(data.factor.size() > 0),
      root_(is_factor_ ? unpack_triangle(algebra_, data.factor, phi_.columns())
                       : algebra_.copy_of(data.draws)) {}

Index FeaturePosterior::points_per_query(const OperatorSet& operators) const {
  return tile_capacity(phi_, operators.size());
}

Array FeaturePosterior::roots(const Query& query) const {
  Array rows = algebra_.allocate(query.z.rows * query.operators.size(), phi_.columns(),
                                 "a tile of features");
  phi_.features(query.z, query.operators, rows);
  if (is_factor_) {
    algebra_.solve_triangular(root_, false, rows.transposed());
    return rows;
  }
  Array draws = algebra_.allocate(rows.rows, root_.cols);
  algebra_.gemm(1 / std::sqrt(static_cast<double>(root_.cols)), rows, root_, 0, draws);
  return draws;
}

Vector FeaturePosterior::variances(const Query& query) const {
  const Array rows = roots(query);
  Vector variances = column_dots(algebra_, rows.transposed(), rows.transposed());
  const std::vector<Index> outside = points_outside(query.z);
  const Vector prior = outside.empty() ? Vector() : prior_variances(query.operators);
  for (const Index i : outside) std::ranges::copy(prior, variances.begin() + i * length(prior));
  return variances;
}

std::vector<Index> FeaturePosterior::points_outside(ConstView z) const {
  if (data_.box.empty()) return {};
  const Vector points = download(algebra_, z);
  std::vector<Index> outside;
  for (Index i = 0; i < z.rows; ++i) {
    if (!Window{data_.box.data()}.holds(&points[i * z.cols], z.cols)) outside.push_back(i);
  }
  return outside;
}

void FeaturePosterior::require_inside(ConstView z) const {
  if (points_outside(z).empty()) return;
  throw InvalidArgument(
      "a point is outside the extent of the model's grid; fit it again, with that point or a "
      "larger extent");
}

void FeaturePosterior::covariance(const Query& query, View out) const {
  require_inside(query.z);
  algebra_.syrk(roots(query), 0, out);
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
  Backend& backend = *phi_.context().backend();
  const Index outputs = data_.outputs();
  const Array theta = algebra_.copy_of(data_.coefficients);
  const Array factor = algebra_.copy_of(root_);
  const Array step = algebra_.zeros(theta.rows, outputs);
  const SiteBlocks blocks = load_sites(backend, more);
  const Array residuals = upload(algebra_, more.values, outputs);
  if (data_.trend.count > 0) {
    algebra_.gemm(-1, data_.trend.observed_at(backend, blocks),
                  upload(algebra_, data_.trend_coefficients, outputs), 1, residuals);
  }
  for (const SiteBlock& block : blocks) {
    require_inside(block.points);
    for_each_run(block, tile_capacity(phi_, 4), [&](const SiteRun& run) {
      const Array features = algebra_.allocate(run.width(), phi_.columns(), "a tile of features");
      const Array u = algebra_.allocate(phi_.columns(), run.rows());
      phi_.features(run.points(), block.group->operators, features);
      run.reduce(algebra_, features, u.transposed());
      const View errors = residuals.slice_rows(run.first_row(), run.rows());
      algebra_.gemm(-1, u.transposed(), theta, 1, errors);
      Vector roots = column_dots(algebra_, u, u);
      for (Index k = 0; k < run.rows(); ++k) {
        const double noise = model.noise[more.series[run.first_row() + k]].variance;
        roots[k] = roots[k] == 0 ? 0 : 1 / std::sqrt(std::max(noise, kLeastNoise * roots[k]));
      }
      add_scaled_columns(algebra_, u, roots, 0, u);
      add_scaled_columns(algebra_, errors.transposed(), roots, 0, errors.transposed());
      algebra_.gemm(1, u, errors, 1, step);
      algebra_.update_cholesky(factor, u);
    });
  }
  solve_cholesky(algebra_, factor, step);
  algebra_.combine({1, step, {}, 1}, theta);
  model.frequencies = Matrix<double>::copy_of(data_.frequencies);
  model.weights = data_.weights;
  model.box = data_.box;
  model.coefficients = backend.fetch(theta);
  model.factor = pack_triangle(algebra_, factor);
  model.trend_coefficients = data_.trend_coefficients;
}

ModelData FeaturePosterior::sample(Index count, std::uint64_t seed) const {
  ModelData drawn{Matrix<double>::copy_of(data_.frequencies), data_.weights, data_.centre,
                  Matrix<double>(phi_.columns(), data_.outputs() * count, "the samples"),
                  repeat_columns(data_.intercept, count)};
  drawn.box = data_.box;
  drawn.trend = data_.trend;
  drawn.trend_coefficients = repeat_columns(data_.trend_coefficients, count);
  for (Index r = 0; r < data_.outputs(); ++r) {
    Array deviations = random_normals(algebra_, root_.cols, count, seed, -r);
    if (is_factor_) {
      algebra_.solve_triangular(root_, true, deviations);
    } else {
      const Array normals = std::exchange(deviations, algebra_.allocate(root_.rows, count));
      algebra_.gemm(1 / std::sqrt(static_cast<double>(root_.cols)), root_, normals, 0, deviations);
    }
    const View columns = drawn.coefficients.view().block(0, r * count, root_.rows, count);
    algebra_.copy(deviations, columns);
    for (Index k = 0; k < root_.rows * count; ++k) {
      double& entry = columns(k / count, k % count);
      entry = data_.coefficients(k / count, r) + data_.band_scale(r) * entry;
    }
  }
  return drawn;
}

}  // namespace drff::detail
