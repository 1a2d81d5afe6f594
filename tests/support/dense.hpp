// Small dense algebra as plain loops in long double, and regression by its textbook formulas.
#pragma once

#include <vector>

#include "support/reference.hpp"

namespace drff::test {

using Dense = MatrixView<const double>;

Matrix<double> product(Dense a, Dense b);
/// The product of two matrices that are known within tolerances, summed with roundoff `epsilon`.
Expected product(const Expected& a, bool transposed, const Expected& b, double epsilon);
Expected exactly(InputView values);
/// a^-1 b, for a positive definite a. `log_determinant` may be null.
Matrix<double> solve(Dense a, Dense b, double* log_determinant = nullptr);

/// A Gaussian process on a map's features, solved through its covariance matrix. The groups are in
/// host memory, and all have their noise set.
class DenseProcess {
 public:
  DenseProcess(const FeatureMap<double>& phi, const std::vector<Observations>& groups,
               double amplitude = 1);

  /// In the layout of Model::predict.
  [[nodiscard]] Matrix<double> mean(const Matrix<double>& x, const OperatorSet& operators) const;
  /// (n P, n P)
  [[nodiscard]] Matrix<double> covariance(const Matrix<double>& x,
                                          const OperatorSet& operators) const;
  /// Without the constant.
  [[nodiscard]] double negative_log_likelihood() const;

 private:
  [[nodiscard]] Matrix<double> features(InputView x, const OperatorSet& operators) const;

  ReferenceMap map_;
  double amplitude_;
  Matrix<double> rows_;
  Matrix<double> values_;
  Matrix<double> covariance_;
};

/// Every kind of group at once, in two dimensions, with arbitrary values.
struct MixedGroups {
  MixedGroups(Index points, Index outputs);

  std::vector<Matrix<double>> arrays;
  std::vector<Observations> groups;
};

}  // namespace drff::test
