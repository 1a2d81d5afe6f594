#pragma once

#include <vector>

#include "core/arithmetic.hpp"
#include "core/centre.hpp"

namespace drff::host {

/// A few rows as a dense matrix of T, less any centre: in place if they are that already. A copy
/// lasts until this thread's next call with the same Slot.
template <Real T, int Slot = 0>
const T* dense_points(InputView x, const double* centre) {
  if (centre == nullptr && x.dtype == kDTypeOf<T> && x.col_stride == 1 &&
      (x.row_stride == x.cols || x.rows == 1)) {
    return static_cast<const T*>(x.data);
  }
  thread_local std::vector<T> dense;
  if (detail::length(dense) < x.rows * x.cols) dense.resize(x.rows * x.cols);
  T* next = dense.data();
  for (Index i = 0; i < x.rows; ++i) {
    for (Index c = 0; c < x.cols; ++c) *next++ = detail::centred<T>(x, centre, i, c);
  }
  return dense.data();
}

}  // namespace drff::host
