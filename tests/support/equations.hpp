// Differential equations whose solutions are known.
#pragma once

#include <cmath>
#include <deque>
#include <functional>

#include "support/dense.hpp"
#include "support/target.hpp"

namespace drff::test {

using Field = std::function<double(const double*)>;

inline Matrix<double> values_at(const Matrix<double>& x, const Field& field) {
  Matrix<double> values(x.rows(), 1);
  for (Index i = 0; i < x.rows(); ++i) values(i, 0) = field(&x(i, 0));
  return values;
}

/// Evenly from `low` to `high`.
inline Matrix<double> interval(Index count, double low, double high) {
  Matrix<double> x(count, 1);
  for (Index i = 0; i < count; ++i)
    x(i, 0) = low + (high - low) * static_cast<double>(i) / static_cast<double>(count - 1);
  return x;
}

/// A spiral that fills the unit disc, or its rim.
inline Matrix<double> disc(Index count, bool is_rim = false) {
  Matrix<double> x(count, 2);
  for (Index i = 0; i < count; ++i) {
    const double place = (static_cast<double>(i) + 0.5) / static_cast<double>(count);
    const double radius = is_rim ? 1 : std::sqrt(place);
    const double angle = is_rim ? 2 * M_PI * place : 2.399963229728653 * static_cast<double>(i);
    x(i, 0) = radius * std::cos(angle);
    x(i, 1) = radius * std::sin(angle);
  }
  return x;
}

/// Groups that own their numbers.
struct Equations {
  Equations& add(Matrix<double> x, const Operator& op, const Field& right) {
    const Matrix<double>& points = kept.emplace_back(std::move(x));
    groups.push_back({points, op, kept.emplace_back(values_at(points, right))});
    return *this;
  }

  std::deque<Matrix<double>> kept;
  std::vector<Observations> groups;
};

inline double zero(const double* /*x*/) {
  return 0;
}

/// u'' + u = 0 on [0, 3], with u(0) = 0 and u'(0) = 1, whose solution is the sine.
struct Oscillator : Equations {
  Oscillator() {
    add(interval(40, 0, 3), partial({2}) + value(1), zero);
    add(matrix_of({{0}}), value(1), zero);
    add(matrix_of({{0}}), partial({1}), [](const double*) { return 1; });
  }
};

/// -laplacian u = f in the unit disc, with the values on its rim.
struct Poisson : Equations {
  Poisson() {
    add(disc(400), -laplace_operator(2), [](const double* x) { return 13 * solution(x); });
    add(disc(80, true), value(2), solution);
  }
  static double solution(const double* x) { return std::sin(3 * x[0]) * std::cos(2 * x[1] + 1); }
};

inline double largest_error(const Model& model, const Matrix<double>& x, const Field& solution) {
  return largest_difference(model.predict(x, value(x.cols())), values_at(x, solution));
}

/// u' = 1 + u^2 on [0, 1] with u(0) = 0, whose solution is the tangent. About v it is
/// u' - 2 v u = 1 - v^2.
class Riccati {
 public:
  std::vector<Observations> operator()(const Model* last) {
    Matrix<double> v = values_at(x_, zero);
    if (last != nullptr) v = last->predict(x_, value(1));
    for (Index i = 0; i < x_.rows(); ++i) {
      coefficients_(i, 0) = -2 * v(i, 0);
      coefficients_(i, 1) = 1;
      right_(i, 0) = 1 - v(i, 0) * v(i, 0);
    }
    return {{.points = x_,
             .operators = up_to_order(1, 1),
             .values = right_,
             .combinations = coefficients_},
            {origin_, value(1), origin_}};
  }

 private:
  Matrix<double> x_ = interval(80, 0, 1);
  Matrix<double> origin_ = matrix_of({{0}});
  Matrix<double> coefficients_{80, 2};
  Matrix<double> right_{80, 1};
};

}  // namespace drff::test
