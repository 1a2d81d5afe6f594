#include "backend/dense.hpp"

#include <cmath>

#include "backend/readback.hpp"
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

std::vector<bool> solve_each_shifted(Algebra& algebra, ConstView a, const Vector& shifts, View b) {
  const Index side = a.rows;
  const Index batch =
      even_step(b.cols, std::max<Index>(algebra.pass_bytes() / (8 * side * side), 1));
  const Array squares = algebra.allocate(batch * side, side, "a batch of systems");
  const Array rows = algebra.copy_of(b.transposed());
  const Array amounts = upload(algebra, shifts);
  std::vector<bool> solved;
  Readback readback(algebra);
  for (Index first = 0; first < b.cols; first += batch) {
    const Index count = std::min(batch, b.cols - first);
    const View diagonals(squares.data, count, side, side * side, side + 1);
    algebra.combine({1, broadcast(reshaped(a, side * side), count, side * side)},
                    View(squares.data, count, side * side));
    algebra.combine({1, broadcast(amounts.slice_rows(first, count), count, side), {}, 1},
                    diagonals);
    algebra.solve_each(squares.slice_rows(0, count * side), rows.slice_rows(first, count));
    readback.add(diagonals, [&solved, side](const Vector& pivots) {
      for (Index at = 0; at < length(pivots); at += side)
        solved.push_back(are_pivots(std::span(pivots).subspan(at, side)));
    });
  }
  readback.finish();
  for (Index k = 0; k < b.cols; ++k) {
    if (!solved[k]) algebra.combine({0}, rows.slice_rows(k, 1));
  }
  algebra.copy(rows.transposed(), b);
  return solved;
}

}  // namespace drff::detail
