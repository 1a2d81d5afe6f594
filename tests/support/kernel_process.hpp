// The textbook Gaussian process on a kernel itself, through whole matrices and long double solves.
#pragma once

#include "support/dense.hpp"

namespace drff::test {

/// The groups are in host memory, and all have their noise set. It shares only exact_gram with the
/// library, which has reference values of its own.
class KernelProcess {
 public:
  KernelProcess(const Kernel& kernel, const std::vector<Observations>& groups,
                double amplitude = 1);

  /// In the layout of Model::predict.
  [[nodiscard]] Matrix<double> mean(const Matrix<double>& x, const OperatorSet& operators) const;
  /// (n P, n P)
  [[nodiscard]] Matrix<double> covariance(const Matrix<double>& x,
                                          const OperatorSet& operators) const;
  /// Without the constant.
  [[nodiscard]] double negative_log_likelihood() const;

 private:
  /// Observations are `mix` times the operators at the points.
  struct Part {
    Matrix<double> points;
    OperatorSet operators;
    Matrix<double> mix;
  };

  /// (N, n P)
  [[nodiscard]] Matrix<double> cross(const Matrix<double>& x, const OperatorSet& operators) const;

  Kernel kernel_;
  std::vector<Part> parts_;
  Matrix<double> values_;
  Matrix<double> covariance_;
};

/// Groups that the fused kernels serve, in three dimensions: values and gradients with gaps, values
/// alone, a directional derivative, and combinations over two points.
struct FirstOrderGroups {
  FirstOrderGroups(Index points, Index outputs);

  std::vector<Matrix<double>> arrays;
  std::vector<Observations> groups;
};

}  // namespace drff::test
