#pragma once

#include "backend/point_job.hpp"

namespace drff::detail {

/// f_r(z) = constants[r]
struct Polynomial {
  const double* constants = nullptr;

  static Index scratch_size(int /*order*/) { return 0; }

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index point, double* /*scratch*/) const {
    for (Index op = 0; op < job.operators.count; ++op) {
      for (Index r = 0; r < job.out.cols; ++r) {
        job.out(point * job.operators.count + op, r) = job.operators.apply(
            op, [&](const int* /*axes*/, int order) { return order == 0 ? constants[r] : 0; });
      }
    }
  }
};

}  // namespace drff::detail
