// Python's arrays, through DLPack or the buffer protocol, as the library's views.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "drff/drff.hpp"

namespace drff::python {

namespace nb = nanobind;

/// In any memory. The package decides which may be written, since JAX marks all as read-only.
using Array = nb::ndarray<nb::ro>;

inline DType dtype_of(const Array& array) {
  if (array.dtype() == nb::dtype<float>()) return DType::kF32;
  if (array.dtype() == nb::dtype<double>()) return DType::kF64;
  throw InvalidArgument("an array must hold float32 or float64 numbers");
}

/// A vector is one column. An array of more than two axes must be dense, and its last is the
/// columns. None is an empty view.
inline InputView view_of(const Array& array) {
  InputView view;
  if (!array.is_valid()) return view;
  view.dtype = dtype_of(array);
  const std::size_t axes = array.ndim();
  if (axes == 0) throw InvalidArgument("a single number was given in place of an array");
  view.data = array.data();
  view.rows = array.shape_ptr()[0];
  view.cols = axes == 1 ? 1 : array.shape_ptr()[axes - 1];
  view.row_stride = array.stride(0);
  view.col_stride = axes == 1 ? 1 : array.stride(axes - 1);
  for (std::size_t axis = 1; axis + 1 < axes; ++axis) {
    const Index length = array.shape_ptr()[axis];
    if (length == 1) continue;
    if (array.size() > 0 && view.rows > 1 && view.row_stride != length * array.stride(axis))
      throw InvalidArgument("the leading axes of an output must be evenly spaced in memory");
    view.rows *= length;
    view.row_stride = array.stride(axis);
  }
  // The stride along an axis of length 1 means nothing, and libraries differ in what they give.
  if (view.cols <= 1 || array.size() == 0) view.col_stride = 1;
  if (view.rows <= 1 || array.size() == 0)
    view.row_stride = view.cols * std::max<Index>(view.col_stride, 1);
  return view;
}

template <Real T>
MatrixView<T> output_of(const Array& array) {
  const InputView view = view_of(array);
  if (view.dtype != kDTypeOf<T>)
    throw InvalidArgument(sizeof(T) == 4 ? "out must be float32" : "out must be float64");
  return {static_cast<T*>(const_cast<void*>(view.data)), view.rows, view.cols, view.row_stride,
          view.col_stride};
}

/// The same entries as a matrix of this many rows.
template <Real T>
MatrixView<T> output_of(const Array& array, Index rows, Index cols) {
  const MatrixView<T> view = output_of<T>(array);
  if (view.rows == rows && view.cols == cols) return view;
  if (view.rows * view.cols != rows * cols || view.col_stride != 1 ||
      (view.row_stride != view.cols && rows * cols > 0)) {
    throw InvalidArgument("an output of this shape must be dense and in C order");
  }
  return {view.data, rows, cols};
}

/// A NumPy array that owns the matrix.
template <Real T>
nb::ndarray<nb::numpy, T> to_numpy(Matrix<T> matrix) {
  auto owned = std::make_unique<Matrix<T>>(std::move(matrix));
  const nb::capsule owner(owned.get(),
                          [](void* held) noexcept { delete static_cast<Matrix<T>*>(held); });
  Matrix<T>& kept = *owned.release();
  return {kept.data(),
          {static_cast<std::size_t>(kept.rows()), static_cast<std::size_t>(kept.cols())},
          owner};
}

}  // namespace drff::python
