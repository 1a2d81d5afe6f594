// Splits text into rows of cells, passing over comments, rules and empty rows.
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

constexpr bool is_comment_mark(char c) {
  return c == '#' || c == '%' || c == '!';
}

/// Whether a line of a Tecplot file is part of a header, and whether it declares numbers that are
/// not one point in each row.
bool is_tecplot_line(std::string_view line);
bool is_other_tecplot_packing(std::string_view line);

/// How lines become rows.
struct Dialect {
  char delimiter;
  /// That of the table, once it is known. A comment of that width may be a row.
  Index width = 0;
  bool has_labels = false;  ///< the first column is text, so #3 is a label there
  bool is_tecplot = false;  ///< the lines that start a further zone are passed over
  bool keeps_empty_rows = false;
};

class RecordReader {
 public:
  RecordReader(std::string_view text, Dialect dialect, Index first_line = 1)
      : rest_(text), dialect_(dialect), delimiter_(dialect.delimiter), line_(first_line) {}

  /// False at the end of the text.
  bool next(Record& record);
  /// What has not been passed, and its first line.
  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] Index line() const { return line_; }
  /// The last few comments passed, without their marks. Rules are left out.
  [[nodiscard]] const std::vector<std::string_view>& comments() const { return comments_; }
  /// The comments passed that would have been rows, and the line of the first.
  Index rows_in_comments = 0;
  Index first_row_in_comment = 0;
  /// The line of the last rule of dashes; or 0.
  Index last_rule = 0;

 private:
  [[nodiscard]] bool ends_cell(char c) const;
  [[nodiscard]] bool at_line_end() const;
  [[nodiscard]] std::size_t cell_length() const;
  [[nodiscard]] std::string_view this_line() const;
  [[nodiscard]] bool at_comment() const;
  bool skip_if_no_row();
  void skip_blanks();
  std::string_view skip_line();
  void read_cells(Record& record);
  std::string_view read_quoted(Record& record);

  std::string_view rest_;
  Dialect dialect_;
  char delimiter_;
  Index line_;
  std::vector<std::string_view> comments_;
};

}  // namespace drff::io
