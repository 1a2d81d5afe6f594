#pragma once

#include "drff/view.hpp"

namespace drff::detail {

/// Picks between a C library's routines for float and for double.
template <Real T, class ForFloat, class ForDouble>
constexpr auto for_precision(ForFloat for_float, ForDouble for_double) {
  if constexpr (std::is_same_v<T, float>) {
    return for_float;
  } else {
    return for_double;
  }
}

}  // namespace drff::detail
