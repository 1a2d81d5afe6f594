// Numbers as text files spell them: 1.5, +1.5, 1,5, 1.5D-3, 1.5-300, and with a typographic minus.
#pragma once

#include <optional>
#include <string_view>

namespace drff::io {

struct TextNumber {
  double value = 0;  ///< may be NaN or infinite
  char mark = 0;     ///< the decimal mark used: '.', ',' or none
};

std::optional<TextNumber> parse_number(std::string_view cell);

/// Such as 1,234 or 12.500, whose mark could as well separate thousands.
bool could_be_thousands(std::string_view cell);

/// NA, null, #N/A and the like: a value that is absent, rather than a name.
bool is_missing_value(std::string_view cell);

}  // namespace drff::io
