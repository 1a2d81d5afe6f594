// The names of a table's columns, from the lines above its numbers.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/input_file.hpp"
#include "io/text_records.hpp"

namespace drff::io {

using Names = std::vector<std::string>;

Index count_numbers(const Record& row);
/// Cells that are neither numbers, empty, nor a word for a missing value.
Index count_words(const Record& row);
bool is_word(std::string_view cell);

/// Between spaces, a unit in brackets belongs to the name before it, unless the row has `width`
/// cells as it is.
Names names_in(const Record& row, char delimiter, Index width);
/// Such as `deg,-,m/s`.
bool is_row_of_units(const Record& row);
/// NumPy's savetxt, COMSOL and others write the header as a comment. Empty if none fits.
Names names_in_comments(const std::vector<std::string_view>& comments, char delimiter, Index width);

struct TecplotHeader {
  Names names;
  Index bytes = 0;
  Index lines = 0;
};
/// Empty if the text is not Tecplot's. Refuses zones that are not rows of points.
std::optional<TecplotHeader> read_tecplot_header(const InputFile& file, std::string_view text);

}  // namespace drff::io
