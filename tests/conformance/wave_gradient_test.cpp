// The fused gradient by the frequencies, against its definition.
#include <cmath>

#include "backend/backend.hpp"
#include "support/reference.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class WaveGradient : public OnTarget {};

TEST_P(WaveGradient, IsItsDefinition) {
  const Context where = context();
  detail::Algebra& algebra = where.backend()->algebra();
  for (const auto& [n, m, dim, columns] :
       {std::array<Index, 4>{1, 1, 1, 1}, {71, 37, 3, 2}, {5, 3, 20, 25}}) {
    const Matrix<double> x = random_points(n, dim, 1);
    const Matrix<double> w = random_points(m, dim, 2);
    const Matrix<double> v = random_points(n, columns, 3);
    const Matrix<double> c = random_points(2 * columns, m, 4);
    Matrix<double> expected(dim + 2 * columns, m);
    std::fill_n(expected.data(), expected.size(), 0.0);
    for (Index at = 0; at < n * m * columns; ++at) {
      const Index i = at % n;
      const Index j = at / n % m;
      const Index k = at / n / m;
      double t = 0;
      for (Index a = 0; a < dim; ++a) t += x(i, a) * w(j, a);
      for (Index a = 0; a < dim; ++a)
        expected(a, j) +=
            v(i, k) * x(i, a) * (c(columns + k, j) * std::cos(t) - c(k, j) * std::sin(t));
      expected(dim + k, j) += v(i, k) * std::cos(t);
      expected(dim + columns + k, j) += v(i, k) * std::sin(t);
    }
    const detail::Array out = algebra.allocate(expected.rows(), m);
    where.backend()->wave_gradient(
        {algebra.copy_of(x), algebra.copy_of(w), algebra.copy_of(v), algebra.copy_of(c), out});
    EXPECT_LT(largest_difference(where.backend()->fetch(out), expected), 1e-12);
  }
}

TEST_P(WaveGradient, LearnsTheFrequencyOfAWave) {
  const Matrix<double> x = random_points(16, 1, 1);
  Matrix<double> y(16, 2);
  for (Index i = 0; i < 16; ++i) {
    y(i, 0) = std::sin(1.5 * x(i, 0));
    y(i, 1) = 1.5 * std::cos(1.5 * x(i, 0));
  }
  const FeatureMap<double> start(context(), matrix_of({{1}}));
  const Model model = fit(start, {{x, up_to_order(1, 1), y}},
                          {.standardize = false, .ridge = 1e-9, .method = Method::kLearned});
  EXPECT_NEAR(model.frequencies()(0, 0), 1.5, 0.01);
}

DRFF_RUN_ON_EVERY_TARGET(WaveGradient);

}  // namespace
}  // namespace drff::test
