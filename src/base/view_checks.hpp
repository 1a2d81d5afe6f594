// Checks of the shapes and strides that callers pass. Each throws InvalidArgument.
#pragma once

#include <initializer_list>
#include <string_view>

#include "base/host_arrays.hpp"
#include "drff/view.hpp"

namespace drff::detail {

struct Axis {
  Index extent;
  Index stride;
};

/// The view has a sensible shape and, unless it is empty, memory.
void check_input(std::string_view what, InputView view);

/// The axes have the `expected` extents, and no two entries share memory.
void check_output(std::string_view what, const void* data, std::initializer_list<Axis> axes,
                  std::initializer_list<Index> expected);

template <Real T>
void check_output(std::string_view what, MatrixView<T> out, Index rows, Index cols) {
  check_output(what, out.data, {{out.rows, out.row_stride}, {out.cols, out.col_stride}},
               {rows, cols});
}

/// check_input, and this shape.
void check_shape(std::string_view what, InputView view, Index rows, Index cols);

/// Throws if there is a `bad` entry.
void report_non_finite(std::string_view what, const std::optional<BadEntry>& bad);

/// check_input, and `dim` columns.
void check_points(std::string_view name, InputView points, Index dim);

/// Throws if there is a `bad` entry. A finite one is too large for `purpose`.
void report_bad_point(std::string_view name, const std::optional<BadEntry>& bad,
                      std::string_view purpose);

/// points * operators, refused if it overflows.
Index row_count(Index points, Index operators);

}  // namespace drff::detail
