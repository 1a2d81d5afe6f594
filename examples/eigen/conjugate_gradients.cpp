// Solves (K + noise I) alpha = y with Eigen's conjugate gradients, where K is the Gram matrix of
// values and gradients. K is never stored: Eigen sees only drff's product.
#include <Eigen/Dense>
#include <Eigen/IterativeLinearSolvers>
#include <cstdio>
#include <drff/drff.hpp>

class GramOperator;

// NOLINTBEGIN(readability-identifier-naming, performance-enum-size, bugprone-derived-*): for Eigen
template <>
struct Eigen::internal::traits<GramOperator> : traits<SparseMatrix<double>> {};

class GramOperator : public Eigen::EigenBase<GramOperator> {
 public:
  using Scalar = double;
  using RealScalar = double;
  using StorageIndex = int;
  enum {
    ColsAtCompileTime = Eigen::Dynamic,
    MaxColsAtCompileTime = Eigen::Dynamic,
    IsRowMajor = 0
  };

  GramOperator(drff::FeatureMap<double> phi, drff::InputView x, drff::OperatorSet operators,
               double noise)
      : phi_(std::move(phi)), x_(x), operators_(std::move(operators)), noise_(noise) {}

  [[nodiscard]] Eigen::Index rows() const { return x_.rows * operators_.size(); }
  [[nodiscard]] Eigen::Index cols() const { return rows(); }
  // NOLINTEND(readability-identifier-naming, performance-enum-size, bugprone-derived-*)

  Eigen::VectorXd operator*(const Eigen::Ref<const Eigen::VectorXd>& v) const {
    Eigen::VectorXd product(rows());
    phi_.apply_gram(x_, operators_, drff::MatrixView(v.data(), rows(), 1),
                    drff::MatrixView(product.data(), rows(), 1));
    return product + noise_ * v;
  }

 private:
  drff::FeatureMap<double> phi_;
  drff::InputView x_;
  drff::OperatorSet operators_;
  double noise_;
};

int main() try {
  constexpr drff::Index kPoints = 100;
  constexpr double kNoise = 0.01;
  // A column for each point is drff's row-major (n, d).
  const Eigen::MatrixXd points = Eigen::MatrixXd::Random(2, kPoints);
  const drff::MatrixView x(points.data(), kPoints, 2);
  Eigen::MatrixXd observed(3, kPoints);  // |x|^2 / 2, and its gradient
  observed << points.colwise().squaredNorm() / 2, points;
  const Eigen::VectorXd y = observed.reshaped();

  const drff::FeatureMap<double> phi(drff::Context::automatic(), drff::gaussian(), {2, 256});
  const drff::OperatorSet operators = drff::up_to_order(2, 1);
  const GramOperator system(phi, x, operators, kNoise);
  Eigen::ConjugateGradient<GramOperator, Eigen::Lower | Eigen::Upper, Eigen::IdentityPreconditioner>
      solver(system);
  solver.setTolerance(1e-10);
  const Eigen::VectorXd alpha = solver.solve(y);

  // This one is small enough to check against the stored matrix.
  Eigen::MatrixXd k(y.size(), y.size());
  phi.gram(x, operators, drff::MatrixView(k.data(), y.size(), y.size()));
  const double residual = (k * alpha + kNoise * alpha - y).norm() / y.norm();
  std::printf("%ld iterations: residual %.1e\n", solver.iterations(), residual);
  return residual < 1e-8 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
