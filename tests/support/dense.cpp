#include "support/dense.hpp"

#include <cmath>

namespace drff::test {
namespace {

Matrix<double> from_rows(const std::vector<double>& entries, Index cols) {
  return Matrix<double>::copy_of(
      Dense(entries.data(), static_cast<Index>(entries.size()) / cols, cols));
}

}  // namespace

Matrix<double> product(Dense a, Dense b) {
  Matrix<double> c(a.rows, b.cols);
  for (Index at = 0; at < c.size(); ++at) {
    long double sum = 0;
    for (Index k = 0; k < a.cols; ++k)
      sum += static_cast<long double>(a(at / b.cols, k)) * b(k, at % b.cols);
    c.data()[at] = static_cast<double>(sum);
  }
  return c;
}

Expected product(const Expected& a, bool transposed, const Expected& b, double epsilon) {
  const Dense left = transposed ? a.values.view().transposed() : a.values.view();
  const Dense slack = transposed ? a.tolerances.view().transposed() : a.tolerances.view();
  Expected c{product(left, b.values.view()), Matrix<double>(left.rows, b.values.cols())};
  for (Index at = 0; at < c.values.size(); ++at) {
    const Index i = at / c.values.cols();
    const Index j = at % c.values.cols();
    double sum = 0;
    for (Index k = 0; k < left.cols; ++k) {
      const double rounding =
          epsilon * std::sqrt(static_cast<double>(left.cols)) * std::abs(left(i, k));
      sum += (slack(i, k) + rounding) * std::abs(b.values(k, j)) +
             std::abs(left(i, k)) * b.tolerances(k, j);
    }
    c.tolerances(i, j) = sum;
  }
  return c;
}

Expected exactly(InputView values) {
  Expected exact{Matrix<double>::copy_of(values), Matrix<double>(values.rows, values.cols)};
  std::fill_n(exact.tolerances.data(), exact.tolerances.size(), 0.0);
  return exact;
}

Matrix<double> solve(Dense a, Dense b, double* log_determinant) {
  const Index n = a.rows;
  std::vector<long double> memory(n * (n + b.cols));
  const MatrixView<long double> both(memory.data(), n, n + b.cols);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < both.cols; ++j) both(i, j) = j < n ? a(i, j) : b(i, j - n);
  }
  for (Index k = 0; k < n; ++k) {
    for (Index i = k + 1; i < n; ++i) {
      const long double factor = both(i, k) / both(k, k);
      for (Index j = k; j < both.cols; ++j) both(i, j) -= factor * both(k, j);
    }
    if (log_determinant != nullptr) *log_determinant += static_cast<double>(std::log(both(k, k)));
  }
  Matrix<double> x(n, b.cols);
  for (Index i = n - 1; i >= 0; --i) {
    for (Index j = n; j < both.cols; ++j) {
      for (Index k = i + 1; k < n; ++k) both(i, j) -= both(i, k) * both(k, j);
      x(i, j - n) = static_cast<double>(both(i, j) /= both(i, i));
    }
  }
  return x;
}

DenseProcess::DenseProcess(const FeatureMap<double>& phi, const std::vector<Observations>& groups,
                           double amplitude)
    : map_(phi), amplitude_(amplitude) {
  std::vector<double> rows;
  std::vector<double> values;
  std::vector<double> noise;
  Index outputs = 0;
  for (const Observations& group : groups) {
    const Matrix<double> partials = features(group.points, group.operators);
    const Matrix<double> y = Matrix<double>::copy_of(group.values);
    const Matrix<double> mix = Matrix<double>::copy_of(group.combinations);
    const Index each = mix.rows() > 0 ? mix.rows() / y.rows() : group.operators.size();
    outputs = y.cols() / each;
    for (Index row = 0; row < y.rows() * each; ++row) {
      if (std::isnan(y.data()[row * outputs])) continue;
      const Matrix<double> features =
          mix.rows() > 0 ? product(mix.view().slice_rows(row, 1),
                                   partials.view().slice_rows(row / each * mix.cols(), mix.cols()))
                         : Matrix<double>::copy_of(partials.view().slice_rows(row, 1));
      rows.insert(rows.end(), features.data(), features.data() + features.size());
      values.insert(values.end(), y.data() + row * outputs, y.data() + (row + 1) * outputs);
      noise.push_back(group.noise.at(row % group.noise.size()));
    }
  }
  rows_ = from_rows(rows, phi.columns());
  values_ = from_rows(values, outputs);
  covariance_ = product(rows_.view(), rows_.view().transposed());
  for (Index i = 0; i < rows_.rows(); ++i) covariance_(i, i) += noise[i] * noise[i];
}

Matrix<double> DenseProcess::features(InputView x, const OperatorSet& operators) const {
  Matrix<double> rows = reference_features(map_, Matrix<double>::copy_of(x), operators).values;
  for (Index at = 0; at < rows.size(); ++at) rows.data()[at] *= amplitude_;
  return rows;
}

Matrix<double> DenseProcess::mean(const Matrix<double>& x, const OperatorSet& operators) const {
  const Matrix<double> theta =
      product(rows_.view().transposed(), solve(covariance_.view(), values_.view()).view());
  const Matrix<double> rows = product(features(x, operators).view(), theta.view());
  return Matrix<double>::copy_of(Dense(rows.data(), x.rows(), rows.size() / x.rows()));
}

Matrix<double> DenseProcess::covariance(const Matrix<double>& x,
                                        const OperatorSet& operators) const {
  const Matrix<double> own = features(x, operators);
  const Matrix<double> cross = product(rows_.view(), own.view().transposed());
  const Matrix<double> explained =
      product(cross.view().transposed(), solve(covariance_.view(), cross.view()).view());
  Matrix<double> result = product(own.view(), own.view().transposed());
  for (Index at = 0; at < result.size(); ++at) result.data()[at] -= explained.data()[at];
  return result;
}

double DenseProcess::negative_log_likelihood() const {
  double log_determinant = 0;
  const Matrix<double> alpha = solve(covariance_.view(), values_.view(), &log_determinant);
  double sum = static_cast<double>(values_.cols()) * log_determinant;
  for (Index at = 0; at < alpha.size(); ++at) sum += alpha.data()[at] * values_.data()[at];
  return sum / 2;
}

MixedGroups::MixedGroups(Index points, Index outputs) {
  const auto random = [&](Index rows, Index cols) {
    return arrays.emplace_back(random_points(rows, cols, arrays.size() + 1)).view();
  };
  const auto hide = [&](MatrixView<double> values, Index row, Index op) {
    std::fill_n(&values(row, op * outputs), outputs, std::nan(""));
  };
  const MatrixView<double> x = random(points, 2);
  const MatrixView<double> slopes = random(points, 2 * outputs);
  hide(slopes, 1, 0);
  hide(slopes, 2, 1);
  const MatrixView<double> mixed = random(3, 2 * outputs);
  hide(mixed, 1, 1);
  const Operator drift = laplace_operator(2) + directional({1, -2}) + 0.5 * value(2);
  groups = {{x, value(2), random(points, outputs), {0.1}},
            {random(4, 2), {partial({1, 1}), partial({0, 3})}, random(4, 2 * outputs), {0.5, 2}},
            {x, gradient(2), slopes, {0.2, 0.3}},
            {x, drift, random(points, outputs), {1}},
            {random(6, 2), up_to_order(2, 1), mixed, {0.4}, random(6, 6)}};
}

}  // namespace drff::test
