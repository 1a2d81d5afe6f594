// Checks of the shapes and strides that callers pass. Each throws InvalidArgument.
#pragma once

#include <initializer_list>
#include <string_view>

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

/// points * operators, refused if it overflows.
Index row_count(Index points, Index operators);

}  // namespace drff::detail
