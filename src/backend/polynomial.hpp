#pragma once

#include "backend/point_job.hpp"

namespace drff::detail {

/// f_r(z) = c_r + l_r.z + z' Q_r z. The parts above `degree` are absent.
struct Polynomial {
  int degree = 0;
  const double* constants = nullptr;  ///< (R)
  const double* linear = nullptr;     ///< (R, d)
  const double* quadratic = nullptr;  ///< (R, d, d), symmetric
  bool adds = false;                  ///< to what the output holds

  static Index scratch_size(int /*order*/) { return 0; }

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index point, double* /*scratch*/) const {
    const Index dim = job.z.cols;
    const double* z = &job.z(point, 0);
    for (Index op = 0; op < job.operators.count; ++op) {
      if (adds && job.operators.is_zero_up_to(op, degree)) continue;
      for (Index r = 0; r < job.out.cols; ++r) {
        double& entry = job.out(point * job.operators.count + op, r);
        entry = (adds ? entry : 0) + job.operators.apply(op, [&](const int* axes, int order) {
          return partial(r, z, dim, axes, order);
        });
      }
    }
  }

 private:
  DRFF_HOST_DEVICE double partial(Index r, const double* z, Index dim, const int* axes,
                                  int order) const {
    // (l + share Q z)_c
    const auto slope = [&](Index c, double share) {
      double sum = 0;
      for (Index b = 0; degree > 1 && b < dim; ++b)
        sum += quadratic[(r * dim + c) * dim + b] * z[b];
      return linear[r * dim + c] + share * sum;
    };
    if (order > degree) return 0;
    if (order == 2) return 2 * quadratic[(r * dim + axes[0]) * dim + axes[1]];
    if (order == 1) return slope(axes[0], 2);
    double sum = 0;
    for (Index c = 0; degree > 0 && c < dim; ++c) sum += slope(c, 1) * z[c];
    return constants[r] + sum;
  }
};

/// Calls `visit(column, a, b)` for the first `count` monomials x_a x_b, where input -1 stands for
/// the number 1. They come as 1, each x_c, each square, and the products with b < a.
template <class Visit>
DRFF_HOST_DEVICE void for_each_monomial(int dim, Index count, const Visit& visit) {
  int a = -1;
  int b = -1;
  for (Index column = 0; column < count; ++column) {
    visit(column, a, b);
    if (column < 2 * Index{dim}) {
      a = (a + 1) % dim;
      b = column < dim ? -1 : a;
    } else if (column == 2 * Index{dim} || ++b == a) {
      a = column == 2 * Index{dim} ? 1 : a + 1;
      b = 0;
    }
  }
}

/// Output j is monomial j of x_c = scales[c] z_c.
struct Monomials {
  const double* scales = nullptr;

  static Index scratch_size(int /*order*/) { return 0; }

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index point, double* /*scratch*/) const {
    const auto x = [&](int c) { return c < 0 ? 1 : scales[c] * job.z(point, c); };
    const auto dx = [&](int c, int by) { return c == by ? scales[c] : 0; };
    for (Index op = 0; op < job.operators.count; ++op) {
      for_each_monomial(
          static_cast<int>(job.z.cols), job.out.cols, [&](Index column, int a, int b) {
            job.out(point * job.operators.count + op, column) =
                job.operators.apply(op, [&](const int* by, int order) {
                  if (order == 0) return x(a) * x(b);
                  if (order == 1) return dx(a, by[0]) * x(b) + x(a) * dx(b, by[0]);
                  return order > 2 ? 0 : dx(a, by[0]) * dx(b, by[1]) + dx(a, by[1]) * dx(b, by[0]);
                });
          });
    }
  }
};

}  // namespace drff::detail
