#pragma once

#include "backend/point_job.hpp"

namespace drff::detail {

/// Sets the results at points outside a box to 0, and leaves the others.
struct Window {
  const double* box = nullptr;  ///< (2, d): its least and its largest corner

  static Index scratch_size(int /*order*/) { return 0; }

  [[nodiscard]] DRFF_HOST_DEVICE bool holds(const double* z, Index dim) const {
    for (Index c = 0; c < dim; ++c) {
      if (z[c] < box[c] || z[c] > box[dim + c]) return false;
    }
    return true;
  }

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index point, double* /*scratch*/) const {
    if (holds(&job.z(point, 0), job.z.cols)) return;
    for (Index op = 0; op < job.operators.count; ++op) {
      for (Index r = 0; r < job.out.cols; ++r) job.out(point * job.operators.count + op, r) = 0;
    }
  }
};

}  // namespace drff::detail
