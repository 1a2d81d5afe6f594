#include "backend/dense.hpp"

#include <cmath>

#include "base/arithmetic.hpp"

namespace drff::detail {

void solve_cholesky(Algebra& algebra, ConstView factor, View b) {
  algebra.solve_triangular(factor, false, b);
  algebra.solve_triangular(factor, true, b);
}

Array centred_copy(Algebra& algebra, InputView x, ConstView centre) {
  Array points = algebra.copy_of(x);
  algebra.combine({-1, broadcast(centre, x.rows, x.cols), {}, 1}, points);
  return points;
}

Vector column_dots(Algebra& algebra, ConstView a, ConstView b) {
  const Array dots = algebra.allocate(a.cols, 1);
  algebra.row_dots(a.transposed(), b.transposed(), dots);
  Vector on_host(a.cols);
  algebra.copy(dots, View(on_host.data(), a.cols, 1));
  return on_host;
}

void add_scaled_columns(Algebra& algebra, ConstView in, const Vector& factors, double beta,
                        View out) {
  const Array row = algebra.copy_of(ConstView(factors.data(), 1, length(factors)));
  algebra.combine({1, in, broadcast(row, out.rows, out.cols), beta}, out);
}

Vector roots_of(Vector numbers) {
  for (double& number : numbers) number = std::sqrt(number);
  return numbers;
}

Vector download(Algebra& algebra, ConstView dense) {
  Vector numbers(dense.rows * dense.cols);
  algebra.copy(dense, View(numbers.data(), dense.rows, dense.cols));
  return numbers;
}

Array upload(Algebra& algebra, const Vector& numbers, Index cols) {
  return algebra.copy_of(ConstView(numbers.data(), length(numbers) / cols, cols));
}

bool solve_shifted(Algebra& algebra, View a, double shift, View b) {
  algebra.combine({shift, {}, {}, 1}, diagonal(a));
  if (!algebra.cholesky(a)) return false;
  solve_cholesky(algebra, a, b);
  return true;
}

}  // namespace drff::detail
