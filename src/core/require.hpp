#pragma once

#include <string_view>

#include "core/text.hpp"
#include "drff/error.hpp"
#include "drff/view.hpp"

namespace drff::detail {

inline void require_between(std::string_view what, Index number, Index least, Index most) {
  if (number < least || number > most) {
    throw InvalidArgument(cat(what, " must be between ", least, " and ", most, ", not ", number));
  }
}

}  // namespace drff::detail
