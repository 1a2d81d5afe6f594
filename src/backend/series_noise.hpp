// The noise on the diagonal of an exact covariance, and its adjoint. As point functions their
// "points" are the series of observations, each of which has one level of noise.
#pragma once

#include "backend/point_job.hpp"

namespace drff::detail {

struct SeriesDiagonal {
  const Index* series = nullptr;  ///< (N): of each observation
  const double* prior = nullptr;  ///< (N): the diagonal of K
  MatrixView<double> diagonal;    ///< (1, N)
  double floor = 0;               ///< no noise is less than this times its prior

  static Index scratch_size(int /*order*/) { return 0; }
};

/// Row s of the points has the series' absolute and relative noise. The diagonal becomes the prior
/// plus the noise, and out(s, 0) the series' mean prior, or 1 if that is 0.
struct AddNoise : SeriesDiagonal {
  DRFF_HOST_DEVICE void apply(const PointJob& job, Index s, double* /*scratch*/) const {
    double sum = 0;
    double count = 0;
    for (Index i = 0; i < diagonal.cols; ++i) {
      sum += series[i] == s ? prior[i] : 0;
      count += series[i] == s ? 1 : 0;
    }
    const double mean = job.out(s, 0) = sum > 0 ? sum / count : 1;
    const double wanted = job.z(s, 0) + job.z(s, 1) * mean;
    const double level = wanted >= floor * mean ? wanted : floor * mean;
    for (Index i = 0; i < diagonal.cols; ++i) {
      if (series[i] == s)
        diagonal(0, i) = prior[i] + (level < floor * prior[i] ? floor * prior[i] : level);
    }
  }
};

/// Row s of the points has the series' level, and its relative noise over its count. The diagonal
/// holds derivatives by that of K plus the noise, and becomes those by that of K. out(s, 0) becomes
/// the derivative by the level.
struct CarryBackNoise : SeriesDiagonal {
  DRFF_HOST_DEVICE void apply(const PointJob& job, Index s, double* /*scratch*/) const {
    double by_level = 0;
    for (Index i = 0; i < diagonal.cols; ++i) {
      if (series[i] != s) continue;
      if (floor * prior[i] > job.z(s, 0)) {
        diagonal(0, i) *= 1 + floor;
      } else {
        by_level += diagonal(0, i);
      }
    }
    for (Index i = 0; i < diagonal.cols; ++i) {
      if (series[i] == s) diagonal(0, i) += job.z(s, 1) * by_level;
    }
    job.out(s, 0) = by_level;
  }
};

}  // namespace drff::detail
