#pragma once

#include <algorithm>

#include "drff/operators.hpp"

namespace drff::detail {

/// What the operator gives for the function 1.
inline double constant_of(const Operator& op) {
  const auto term = std::ranges::find_if(op.terms(), [](const auto& t) { return t.axes.empty(); });
  return term == op.terms().end() ? 0 : term->coefficient;
}

}  // namespace drff::detail
