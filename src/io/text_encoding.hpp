#pragma once

#include <string>
#include <vector>

#include "io/input_file.hpp"

namespace drff::io {

/// Turns the file's bytes into UTF-8 with no byte-order mark. Bytes that are not Unicode are taken
/// as Windows-1252, with a note: that can change names, never numbers.
void decode_text(InputFile& file, std::vector<std::string>& notes);

}  // namespace drff::io
