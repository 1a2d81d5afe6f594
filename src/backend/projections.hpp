// The point functions that take a term of a kernel to its own coordinates, and back.
#pragma once

#include "backend/point_job.hpp"

namespace drff::detail {

/// B, on the inputs that it depends on.
struct TermMatrix {
  const double* rows = nullptr;  ///< (rank, support)
  const Index* inputs = nullptr;
  Index rank = 0;
  Index support = 0;

  static Index scratch_size(int /*order*/) { return 0; }
};

/// Row i of the output is B z_i.
struct ProjectPoints : TermMatrix {
  DRFF_HOST_DEVICE void apply(const PointJob& job, Index i, double* /*scratch*/) const {
    for (Index k = 0; k < rank; ++k) {
      double sum = 0;
      for (Index c = 0; c < support; ++c) sum += rows[k * support + c] * job.z(i, inputs[c]);
      job.out(i, k) = sum;
    }
  }
};

/// A "point" has the R values and then the (rank, R) gradient of a function of B z. The gradient by
/// z is added to the output, and so are the values if it has d + 1 rows for each point.
struct PullBackGradient : TermMatrix {
  Index dim = 0;

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index i, double* /*scratch*/) const {
    const Index each = job.out.rows / job.z.rows;
    const Index outputs = job.out.cols;
    for (Index r = 0; r < outputs; ++r) {
      if (each > dim) job.out(i * each, r) += job.z(i, r);
      for (Index c = 0; c < support; ++c) {
        double sum = 0;
        for (Index k = 0; k < rank; ++k)
          sum += rows[k * support + c] * job.z(i, (1 + k) * outputs + r);
        job.out((i + 1) * each - dim + inputs[c], r) += sum;
      }
    }
  }
};

}  // namespace drff::detail
