// Works out from its first rows how a text table is laid out.
#pragma once

#include <string>
#include <vector>

#include "drff/io.hpp"
#include "io/input_file.hpp"
#include "io/text_records.hpp"

namespace drff::io {

struct TextLayout {
  Dialect dialect;
  Index data_offset;  ///< where the rows of data start in the text
  Index data_line;
  std::vector<std::string> names;  ///< empty if there is no header
  Index width;
  Index width_line;               ///< the line that sets the width
  std::optional<char> decimal{};  ///< if the layout settles it
};

/// Whether the first lines of a file are enough to tell its layout from.
bool shows_layout(std::string_view head);

/// `head` starts at line `first_line` of the file.
TextLayout detect_layout(const InputFile& file, std::string_view head, Index first_line,
                         const ReadOptions& options, std::vector<std::string>& notes);

/// Refuses a record with an open quote or too many cells.
void check_record(const InputFile& file, const Record& record);

}  // namespace drff::io
