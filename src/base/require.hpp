#pragma once

#include <cmath>
#include <string_view>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/view.hpp"

namespace drff::detail {

inline void require_between(std::string_view what, Index number, Index least, Index most) {
  if (number < least || number > most) {
    throw InvalidArgument(cat(what, " must be between ", least, " and ", most, ", not ", number));
  }
}

inline void require_positive(std::string_view what, double number) {
  if (!(number > 0) || !std::isfinite(number)) {
    throw InvalidArgument(cat(what, " must be positive and finite, not ", number));
  }
}

inline void require_probability(std::string_view what, double number) {
  if (!(number > 0) || !(number < 1)) {
    throw InvalidArgument(cat(what, " must be between 0 and 1, exclusive, not ", number));
  }
}

}  // namespace drff::detail
