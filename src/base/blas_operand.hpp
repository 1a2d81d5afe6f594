#pragma once

#include "drff/view.hpp"

namespace drff::detail {

/// A matrix as a row-major BLAS takes it. One of its strides must be 1.
template <class T>
struct BlasOperand {
  explicit BlasOperand(MatrixView<T> view)
      : data(view.data),
        transposed(view.cols > 1 && view.col_stride != 1),
        leading(transposed ? view.col_stride : (view.rows == 1 ? view.cols : view.row_stride)) {}

  T* data;
  bool transposed;
  Index leading;
};

}  // namespace drff::detail
