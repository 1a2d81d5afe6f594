// The noise on the diagonal of an exact covariance, and its adjoint. As point functions their
// "points" are the observations: each has the numbers of its series, which shares one level of
// noise.
#pragma once

#include "backend/point_job.hpp"

namespace drff::detail {

struct DiagonalNoise {
  const double* prior = nullptr;  ///< (N): the diagonal of K
  double floor = 0;               ///< no noise is less than this times its prior

  static Index scratch_size(int /*order*/) { return 0; }
};

/// A point has the series' absolute noise, its relative noise and its mean prior, where 0 counts as
/// 1. The output is the prior plus the noise.
struct AddNoise : DiagonalNoise {
  DRFF_HOST_DEVICE void apply(const PointJob& job, Index i, double* /*scratch*/) const {
    const double mean = job.z(i, 2) > 0 ? job.z(i, 2) : 1;
    const double wanted = job.z(i, 0) + job.z(i, 1) * mean;
    const double level = wanted >= floor * mean ? wanted : floor * mean;
    job.out(i, 0) = prior[i] + (level < floor * prior[i] ? floor * prior[i] : level);
  }
};

/// A point has the series' level. The derivative by an entry of K plus the noise goes to the output
/// if that level is its noise. If the floor is, it becomes the derivative by the entry of K.
struct CarryBackNoise : DiagonalNoise {
  MatrixView<double> derivatives;  ///< (1, N)

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index i, double* /*scratch*/) const {
    const bool is_floored = floor * prior[i] > job.z(i, 0);
    job.out(i, 0) = is_floored ? 0 : derivatives(0, i);
    if (is_floored) derivatives(0, i) *= 1 + floor;
  }
};

}  // namespace drff::detail
