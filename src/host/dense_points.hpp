#pragma once

#include "backend/centre.hpp"
#include "base/host_arrays.hpp"

namespace drff::host {

template <Real T>
bool is_dense(InputView x, const double* centre) {
  return centre == nullptr && x.dtype == kDTypeOf<T> && x.col_stride == 1 &&
         (x.row_stride == x.cols || x.rows == 1);
}

/// A few rows as a dense matrix of T, less any centre: in place if they are that already, and else
/// in `copy`.
template <Real T>
const T* dense_points(InputView x, const double* centre, T* copy) {
  if (is_dense<T>(x, centre)) return static_cast<const T*>(x.data);
  if (centre == nullptr) {
    x.visit([&](auto typed) { detail::copy_matrix(typed, MatrixView<T>(copy, x.rows, x.cols)); });
    return copy;
  }
  for (Index i = 0; i < x.rows; ++i) {
    for (Index c = 0; c < x.cols; ++c) copy[i * x.cols + c] = detail::centred<T>(x, centre, i, c);
  }
  return copy;
}

}  // namespace drff::host
