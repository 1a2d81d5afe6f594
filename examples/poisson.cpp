// Solves -laplacian u = f on the unit square by collocation: the equation inside and the values on
// the boundary are two groups of observations of one function.
#include <algorithm>
#include <cmath>
#include <drff/drff.hpp>
#include <iostream>
#include <vector>

namespace {

double solution(double x, double y) {
  return std::sin(5 * x) * std::cos(3 * y) + x * x * y;
}

double source(double x, double y) {
  return 34 * std::sin(5 * x) * std::cos(3 * y) - 2 * y;
}

/// Rows of x, y and a value.
struct Samples {
  std::vector<double> rows;

  void add(double x, double y, double value) { rows.insert(rows.end(), {x, y, value}); }
  [[nodiscard]] drff::Observations of(const drff::Operator& op) const {
    const drff::MatrixView<const double> all(rows.data(), std::ssize(rows) / 3, 3);
    return {all.block(0, 0, all.rows, 2), op, all.block(0, 2, all.rows, 1)};
  }
};

}  // namespace

int main() try {
  constexpr int kCells = 20;
  Samples inside;
  Samples boundary;
  for (int i = 0; i <= kCells; ++i) {
    for (int j = 0; j <= kCells; ++j) {
      const double x = static_cast<double>(i) / kCells;
      const double y = static_cast<double>(j) / kCells;
      inside.add(x, y, source(x, y));
      if (i % kCells == 0 || j % kCells == 0) boundary.add(x, y, solution(x, y));
    }
  }
  const drff::Model u =
      drff::solve_equations(drff::Context::automatic(),
                            {inside.of(-drff::laplace_operator(2)), boundary.of(drff::value(2))});

  constexpr int kChecks = 37;
  drff::Matrix<double> points(kChecks * kChecks, 2);
  for (int k = 0; k < points.rows(); ++k) {
    const int row = k / kChecks;
    points(k, 0) = (row + 0.5) / kChecks;
    points(k, 1) = (k % kChecks + 0.5) / kChecks;
  }
  const drff::Matrix<double> values = u.predict(points, drff::value(2));
  double error = 0;
  for (int k = 0; k < points.rows(); ++k) {
    error = std::max(error, std::abs(values(k, 0) - solution(points(k, 0), points(k, 1))));
  }
  std::cout << "largest error " << std::scientific << error << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
