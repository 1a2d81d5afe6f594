// Short steps of dense algebra, on any back end.
#pragma once

#include <vector>

#include "backend/algebra.hpp"

namespace drff::detail {

using Vector = std::vector<double>;

/// b becomes (L L')^-1 b, for the Cholesky factor L.
void solve_cholesky(Algebra& algebra, ConstView factor, View b);
/// x - centre, from any memory. The centre is one row in the back end's.
Array centred_copy(Algebra& algebra, InputView x, ConstView centre);

/// a(:, c) . b(:, c) for each column.
Vector column_dots(Algebra& algebra, ConstView a, ConstView b);
/// out = in diag(factors) + beta out
void add_scaled_columns(Algebra& algebra, ConstView in, const Vector& factors, double beta,
                        View out);
Vector roots_of(Vector numbers);

Vector download(Algebra& algebra, ConstView dense);
Array upload(Algebra& algebra, const Vector& numbers, Index cols = 1);
/// Factors a + shift I in place, and solves for `b`. False if that is not positive definite.
bool solve_shifted(Algebra& algebra, View a, double shift, View b);
/// Column k of `b` is solved for with the dense a + shifts[k] I, or becomes 0 where the result says
/// that this is not positive definite. A GPU factors them together.
std::vector<bool> solve_each_shifted(Algebra& algebra, ConstView a, const Vector& shifts, View b);

}  // namespace drff::detail
