#include "solvers/weighted_system.hpp"

namespace drff::detail {

WeightedSystem::WeightedSystem(const FeatureMap<double>& phi, Array points)
    : phi_(phi), algebra_(algebra_of(phi)), points_(std::move(points)) {
  if (points_.rows > phi.columns()) return;
  gram_ = algebra_.allocate(points_.rows, points_.rows, "a Gram matrix");
  phi.gram(points_, value(phi.dim()), gram_);
}

bool WeightedSystem::factor(Vector weights) {
  factor_ = {};
  if (gram_.data == nullptr) {
    factor_ = wave_products(phi_, points_, weights);
    algebra_.combine({1, {}, {}, 1}, diagonal(factor_));
    return algebra_.cholesky(factor_);
  }
  weights_ = weights;
  for (double& weight : weights) weight = 1 / weight;
  factor_ = algebra_.copy_of(gram_);
  algebra_.combine({1, upload(algebra_, weights, points_.rows), {}, 1}, diagonal(factor_));
  return algebra_.cholesky(factor_);
}

// In the second form the solution is pull + Z' (W^-1 + Z Z')^-1 (W^-1 pushes - Z pull).
Array WeightedSystem::solve(ConstView pull, Vector pushes) const {
  if (gram_.data != nullptr) {
    const Vector moves = values_at(phi_, points_, pull);
    for (Index i = 0; i < points_.rows; ++i) pushes[i] = pushes[i] / weights_[i] - moves[i];
    const Array solved = upload(algebra_, pushes);
    solve_cholesky(algebra_, factor_, solved);
    pushes = download(algebra_, solved);
  }
  Array sum = sum_of_waves(phi_, points_, pushes);
  algebra_.combine({1, pull, {}, 1}, sum);
  if (gram_.data == nullptr) solve_cholesky(algebra_, factor_, sum);
  return sum;
}

Vector values_at(const FeatureMap<double>& phi, ConstView points, ConstView theta) {
  Vector f(points.rows);
  phi.apply(points, value(phi.dim()), theta, View(f.data(), points.rows, 1));
  return f;
}

Array sum_of_waves(const FeatureMap<double>& phi, ConstView points, const Vector& amounts) {
  Array sum = algebra_of(phi).allocate(phi.columns(), 1);
  phi.apply_transposed(points, value(phi.dim()), ConstView(amounts.data(), points.rows, 1), sum);
  return sum;
}

}  // namespace drff::detail
