#include "support/kernel_process.hpp"

#include <cmath>

namespace drff::test {
namespace {

void append(std::vector<double>& numbers, const Matrix<double>& more) {
  numbers.insert(numbers.end(), more.data(), more.data() + more.size());
}

Matrix<double> in_rows_of(Index cols, const std::vector<double>& numbers) {
  if (cols == 0) return {};
  return Matrix<double>::copy_of(Dense(numbers.data(), std::ssize(numbers) / cols, cols));
}

}  // namespace

KernelProcess::KernelProcess(const Kernel& kernel, const std::vector<Observations>& groups,
                             double amplitude)
    : kernel_(amplitude * amplitude * kernel) {
  std::vector<double> values;
  std::vector<double> noise;
  Index outputs = 1;
  for (const Observations& group : groups) {
    const Matrix<double> y = Matrix<double>::copy_of(group.values);
    const Matrix<double> given = Matrix<double>::copy_of(group.combinations);
    const Index width = group.points.rows * group.operators.size();
    const Index each = given.rows() > 0 ? given.rows() / y.rows() : group.operators.size();
    outputs = y.cols() / each;
    std::vector<double> mix;
    for (Index row = 0; row < y.rows() * each; ++row) {
      if (std::isnan(y.data()[row * outputs])) continue;
      mix.resize(mix.size() + width);
      double* shares = &mix[mix.size() - width];
      if (given.rows() == 0) shares[row] = 1;
      for (Index k = 0; k < given.cols() && given.rows() > 0; ++k)
        shares[row / each * given.cols() + k] = given(row, k);
      values.insert(values.end(), y.data() + row * outputs, y.data() + (row + 1) * outputs);
      noise.push_back(group.noise.at(row % group.noise.size()));
    }
    parts_.push_back(
        {Matrix<double>::copy_of(group.points), group.operators, in_rows_of(width, mix)});
  }
  values_ = in_rows_of(outputs, values);
  std::vector<double> entries;
  for (const Part& part : parts_)
    append(entries,
           product(part.mix.view(), cross(part.points, part.operators).view().transposed()));
  covariance_ = in_rows_of(values_.rows(), entries);
  for (Index i = 0; i < values_.rows(); ++i) covariance_(i, i) += noise[i] * noise[i];
}

Matrix<double> KernelProcess::cross(const Matrix<double>& x, const OperatorSet& operators) const {
  std::vector<double> entries;
  for (const Part& part : parts_) {
    const Matrix<double> blocks =
        exact_gram(Context::cpu(), kernel_, part.points, part.operators, x, operators);
    append(entries, product(part.mix.view(), blocks.view()));
  }
  return in_rows_of(x.rows() * operators.size(), entries);
}

Matrix<double> KernelProcess::mean(const Matrix<double>& x, const OperatorSet& operators) const {
  const Matrix<double> rows = product(cross(x, operators).view().transposed(),
                                      solve(covariance_.view(), values_.view()).view());
  return Matrix<double>::copy_of(Dense(rows.data(), x.rows(), rows.size() / x.rows()));
}

Matrix<double> KernelProcess::covariance(const Matrix<double>& x,
                                         const OperatorSet& operators) const {
  const Matrix<double> k = cross(x, operators);
  const Matrix<double> explained =
      product(k.view().transposed(), solve(covariance_.view(), k.view()).view());
  Matrix<double> result = exact_gram(Context::cpu(), kernel_, x, operators);
  for (Index at = 0; at < result.size(); ++at) result.data()[at] -= explained.data()[at];
  return result;
}

double KernelProcess::negative_log_likelihood() const {
  double log_determinant = 0;
  const Matrix<double> alpha = solve(covariance_.view(), values_.view(), &log_determinant);
  double sum = static_cast<double>(values_.cols()) * log_determinant;
  for (Index at = 0; at < alpha.size(); ++at) sum += alpha.data()[at] * values_.data()[at];
  return sum / 2;
}

FirstOrderGroups::FirstOrderGroups(Index points, Index outputs) {
  const auto random = [&](Index rows, Index cols) {
    return arrays.emplace_back(random_points(rows, cols, arrays.size() + 1)).view();
  };
  const MatrixView<double> both = random(points, 4 * outputs);
  std::fill_n(&both(1, 0), outputs, std::nan(""));
  std::fill_n(&both(2, outputs), 3 * outputs, std::nan(""));
  groups = {{random(points, 3), up_to_order(3, 1), both, {0.1, 0.2, 0.3, 0.4}},
            {random(3, 3), value(3), random(3, outputs), {0.05}},
            {random(2, 3), directional({1, -2, 0.5}), random(2, outputs), {0.5}},
            {random(6, 3), gradient(3), random(3, 2 * outputs), {0.4}, random(6, 6)}};
}

}  // namespace drff::test
