#include "tasks/score_matching.hpp"

namespace drff::tasks {
namespace {

using detail::length;

Operator weighted_laplacian(const Vector& weights) {
  std::vector<Operator::Term> terms;
  terms.reserve(weights.size());
  for (int c = 0; c < length(weights); ++c) terms.push_back({weights[c], {c, c}});
  return {length(weights), terms};
}

}  // namespace

ScorePoints::ScorePoints(Algebra& algebra, const Sample& z, const NormalMixture& base,
                         Vector input_weights)
    : weights(std::move(input_weights)),
      operators(concatenate(gradient(z.dim()), weighted_laplacian(weights))),
      points(algebra.copy_of(z.x)),
      of_base(base.logarithm(z.x.view(), operators)) {}

double ScorePoints::loss(Index point, const double* of_f, Index stride) const {
  const Index dim = points.cols;
  const auto total = [&](Index op) { return of_base[point * (dim + 1) + op] + of_f[op * stride]; };
  double sum = total(dim);
  for (Index c = 0; c < dim; ++c) sum += weights[c] * total(c) * total(c) / 2;
  return sum;
}

Vector ScorePoints::losses(const FeatureMap<double>& phi, ConstView theta) const {
  const Matrix<double> found = phi.apply(points, operators, theta);
  Vector all(points.rows * theta.cols);
  for (Index k = 0; k < length(all); ++k) {
    all[k] =
        loss(k / theta.cols, &found(k / theta.cols * operators.size(), k % theta.cols), theta.cols);
  }
  return all;
}

Vector ScorePoints::base_losses() const {
  const double zero = 0;
  Vector all(points.rows);
  for (Index i = 0; i < points.rows; ++i) all[i] = loss(i, &zero, 0);
  return all;
}

ScoreEquations::ScoreEquations(const FeatureMap<double>& phi, const ScorePoints& data) {
  Algebra& algebra = detail::algebra_of(phi);
  const Index dim = phi.dim();
  const Array g = detail::wave_products(phi, data.points);
  algebra.mirror(g);
  matrix = algebra.zeros(g.rows, g.cols, "the normal equations");
  detail::SymbolRows(algebra, detail::symbols_on_host(gradient(dim), phi.frequencies()))
      .add_sandwich(g, data.weights, false, matrix);

  Vector pulls = data.of_base;
  for (Index k = 0; k < length(pulls); ++k)
    pulls[k] = k % (dim + 1) == dim ? -1 : -data.weights[k % (dim + 1)] * pulls[k];
  right = algebra.allocate(phi.columns(), 1);
  phi.apply_transposed(data.points, data.operators, ConstView(pulls.data(), length(pulls), 1),
                       right);
}

}  // namespace drff::tasks
