// Splits text into rows of cells, passing over comments and empty rows.
#pragma once

#include <string_view>
#include <vector>

#include "drff/view.hpp"

namespace drff::io {

/// The delimiter that stands for any run of spaces and tabs.
inline constexpr char kSpaces = ' ';

constexpr bool is_line_end(char c) {
  return c == '\n' || c == '\r';
}

struct Record {
  Index line = 0;                       ///< where it starts, from 1
  std::vector<std::string_view> cells;  ///< trimmed, and without their enclosing quotes
  bool starts_quoted = false;
  bool unclosed_quote = false;
  bool too_wide = false;  ///< there were cells past limits::kMaxDim, which are left out

  /// The number of cells, apart from empty ones at the end.
  [[nodiscard]] Index width() const;
};

class RecordReader {
 public:
  RecordReader(std::string_view text, char delimiter, Index first_line = 1)
      : rest_(text), delimiter_(delimiter), line_(first_line) {}

  /// False at the end of the text.
  bool next(Record& record);
  /// What has not been passed, and its first line.
  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] Index line() const { return line_; }
  /// The last comment passed, without its '#'.
  [[nodiscard]] std::string_view last_comment() const { return comment_; }

 private:
  [[nodiscard]] bool ends_cell(char c) const;
  [[nodiscard]] bool at_line_end() const;
  [[nodiscard]] std::size_t cell_length() const;
  [[nodiscard]] bool at_comment() const;
  void skip_blanks();
  std::string_view skip_line();
  void read_cells(Record& record);
  std::string_view read_quoted(Record& record);

  std::string_view rest_;
  char delimiter_;
  Index line_;
  std::string_view comment_;
};

}  // namespace drff::io
