#include "base/view_checks.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/text.hpp"
#include "drff/error.hpp"

namespace drff::detail {
namespace {

/// Whether, of any two axes, one steps over the whole of the other.
bool strides_nest(std::initializer_list<Axis> axes) {
  for (const Axis& outer : axes) {
    if (outer.extent == 1) continue;
    if (outer.stride < 1) return false;
    double inner_span = 0;
    for (const Axis& inner : axes) {
      if (&inner != &outer && inner.stride <= outer.stride) {
        inner_span += static_cast<double>(inner.extent - 1) * static_cast<double>(inner.stride);
      }
    }
    if (inner_span >= static_cast<double>(outer.stride)) return false;
  }
  return true;
}

std::string listed(std::initializer_list<Axis> axes, Index Axis::*field) {
  std::vector<Index> numbers;
  for (const Axis& axis : axes) numbers.push_back(axis.*field);
  return cat('(', join(numbers), ')');
}

}  // namespace

void check_input(std::string_view what, InputView view) {
  if (view.rows < 0 || view.cols < 0) {
    throw InvalidArgument(cat(what, " cannot have shape (", view.rows, ", ", view.cols, ')'));
  }
  if (view.data == nullptr && view.rows > 0 && view.cols > 0) {
    throw InvalidArgument(cat(what, " is a null pointer"));
  }
}

void check_output(std::string_view what, const void* data, std::initializer_list<Axis> axes,
                  std::initializer_list<Index> expected) {
  if (!std::equal(axes.begin(), axes.end(), expected.begin(), expected.end(),
                  [](const Axis& axis, Index extent) { return axis.extent == extent; })) {
    throw InvalidArgument(cat(what, " has shape ", listed(axes, &Axis::extent), " but must be (",
                              join(expected), ')'));
  }
  if (std::min(expected) == 0) return;
  if (data == nullptr) throw InvalidArgument(cat(what, " is a null pointer"));
  if (!strides_nest(axes)) {
    throw InvalidArgument(cat(what, " has shape ", listed(axes, &Axis::extent), " and strides ",
                              listed(axes, &Axis::stride),
                              "; strides must be positive and must not make entries overlap"));
  }
}

void check_shape(std::string_view what, InputView view, Index rows, Index cols) {
  check_input(what, view);
  if (view.rows == rows && view.cols == cols) return;
  throw InvalidArgument(cat(what, " has shape (", view.rows, ", ", view.cols, ") but must be (",
                            rows, ", ", cols, ')'));
}

void report_non_finite(std::string_view what, const std::optional<BadEntry>& bad) {
  if (!bad) return;
  throw InvalidArgument(cat(what, " has ", bad->value, " at (", bad->row, ", ", bad->col,
                            "), which is not finite in the working precision"));
}

void check_points(std::string_view name, InputView points, Index dim) {
  check_input(name, points);
  if (points.cols != dim) {
    throw InvalidArgument(cat(name, " has ", counted(points.cols, "column"), " but must have ", dim,
                              ", one per input"));
  }
}

void report_bad_point(std::string_view name, const std::optional<BadEntry>& bad,
                      std::string_view purpose) {
  if (!bad) return;
  throw InvalidArgument(cat(
      name, '(', bad->row, ", ", bad->col, ") is ", bad->value,
      std::isfinite(bad->value) ? cat(", too large for ", purpose) : "; points must be finite"));
}

Index row_count(Index points, Index operators) {
  Index rows = 0;
  if (__builtin_mul_overflow(points, operators, &rows)) {
    throw InvalidArgument(cat(points, " points with ", operators, " operators overflow 64 bits"));
  }
  return rows;
}

}  // namespace drff::detail
