#pragma once

#include <utility>

#include "backend/backend.hpp"
#include "base/view_checks.hpp"

namespace drff::detail {

/// Checks the output of a job, and makes it row-major. Returns whether that swapped the sides.
template <Real T>
bool check_and_orient(GramJob<T>& job) {
  MatrixView<T>& out = job.out;
  check_output("the Gram output", out, row_count(job.x.items(), job.x.operators),
               row_count(job.y.items(), job.y.operators));
  const bool swapped = out.col_stride != 1 && out.cols > 1;
  if (swapped) {
    if (out.row_stride != 1 && out.rows > 1) {
      throw InvalidArgument("the Gram output must have a row stride or a column stride of 1");
    }
    std::swap(job.x, job.y);  // a column-major K(x, y) is a row-major K(y, x)
    out = out.transposed();
  }
  // An axis of one entry may come with any stride, which a BLAS would refuse.
  out.col_stride = 1;
  if (out.rows == 1) out.row_stride = out.cols;
  return swapped;
}

}  // namespace drff::detail
