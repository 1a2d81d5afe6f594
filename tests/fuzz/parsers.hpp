// Each parser on arbitrary bytes. It may refuse them, but it must not crash, throw anything else or
// contradict itself.
#pragma once

#include <string_view>

namespace drff::test {

/// `parser` is npy, text, kernel or model. Throws std::logic_error for a contradiction.
void try_parser(std::string_view parser, std::string_view bytes);

}  // namespace drff::test
