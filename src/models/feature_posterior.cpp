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
  return column_dots(algebra_, rows.transposed(), rows.transposed());
}

ModelData FeaturePosterior::sample(Index count, std::uint64_t seed) const {
  ModelData drawn{Matrix<double>::copy_of(data_.frequencies),
                  data_.weights,
                  data_.centre,
                  Matrix<double>(phi_.columns(), data_.outputs() * count, "the samples"),
                  {}};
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
      entry = data_.coefficients(k / count, r) + data_.summary.amplitude[r] * entry;
    }
    drawn.intercept.insert(drawn.intercept.end(), count, data_.intercept[r]);
  }
  return drawn;
}

}  // namespace drff::detail
