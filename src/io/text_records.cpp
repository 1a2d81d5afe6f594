#include "io/text_records.hpp"

#include <algorithm>
#include <array>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/limits.hpp"
#include "io/text_number.hpp"

namespace drff::io {
namespace {

constexpr std::string_view kNoBreakSpace = "\xC2\xA0";

bool is_blank(char c) {
  return c == ' ' || c == '\t';
}

std::string_view trim(std::string_view cell) {
  for (std::size_t before = 0; before != cell.size();) {
    before = cell.size();
    if (!cell.empty() && is_blank(cell.front())) cell.remove_prefix(1);
    if (!cell.empty() && is_blank(cell.back())) cell.remove_suffix(1);
    if (cell.starts_with(kNoBreakSpace)) cell.remove_prefix(kNoBreakSpace.size());
    if (cell.ends_with(kNoBreakSpace)) cell.remove_suffix(kNoBreakSpace.size());
  }
  return cell;
}

bool is_rule(std::string_view line) {
  return line.find_first_not_of("-=_*+|: \t") == std::string_view::npos &&
         std::ranges::any_of(std::array{"---", "===", "___"}, [&](const char* part) {
           return line.find(part) != std::string_view::npos;
         });
}

}  // namespace

bool is_tecplot_line(std::string_view line) {
  const std::string lower = detail::lowercase(trim(line));
  const bool assigns = lower.find('=') != std::string::npos &&
                       ((lower[0] >= 'a' && lower[0] <= 'z') || lower[0] == ',');
  return assigns || lower.starts_with("zone") || lower.starts_with('"');
}

bool is_other_tecplot_packing(std::string_view line) {
  std::string lower = detail::lowercase(line);
  std::erase_if(lower, is_blank);
  return std::ranges::any_of(
      std::array{"packing=block", "f=block", "f=fe", "zonetype=fe", "varsharelist="},
      [&](const char* part) { return lower.find(part) != std::string::npos; });
}

Index Record::width() const {
  Index count = detail::length(cells);
  while (count > 0 && cells[count - 1].empty()) --count;
  return count;
}

bool RecordReader::next(Record& record) {
  while (!rest_.empty()) {
    record.line = line_;
    record.cells.clear();
    record.unclosed_quote = record.too_wide = false;
    skip_blanks();
    if (skip_if_no_row()) continue;
    record.starts_quoted = rest_.starts_with('"');
    read_cells(record);
    skip_line();
    if (dialect_.keeps_empty_rows && record.width() == 0) record.cells.resize(dialect_.width);
    if (record.width() > 0 || dialect_.keeps_empty_rows || record.unclosed_quote || record.too_wide)
      return true;
  }
  return false;
}

bool RecordReader::ends_cell(char c) const {
  return c == delimiter_ || is_line_end(c) || (c == '\t' && delimiter_ == kSpaces);
}

bool RecordReader::at_line_end() const {
  return rest_.empty() || is_line_end(rest_.front());
}

std::size_t RecordReader::cell_length() const {
  std::size_t length = 0;
  while (length < rest_.size() && !ends_cell(rest_[length])) ++length;
  return length;
}

std::string_view RecordReader::this_line() const {
  return rest_.substr(0, std::ranges::find_if(rest_, is_line_end) - rest_.begin());
}

// A spreadsheet's #N/A is a bad value, which must be reported and not passed over.
bool RecordReader::at_comment() const {
  return !rest_.empty() && is_comment_mark(rest_[0]) &&
         !is_missing_value(trim(rest_.substr(0, cell_length())));
}

bool RecordReader::skip_if_no_row() {
  constexpr std::size_t kKeptComments = 4;
  const std::string_view line = this_line();
  if (dialect_.width != 1 && is_rule(line)) last_rule = line_;
  const bool starts_zone =
      dialect_.is_tecplot && is_tecplot_line(line) && !is_other_tecplot_packing(line);
  if (last_rule != line_ && !starts_zone && !at_comment()) return false;
  if (last_rule == line_ || starts_zone) {
    skip_line();
    return true;
  }
  const std::string_view text = line.substr(std::min(line.find_first_not_of("#%!"), line.size()));
  Record row;
  RecordReader cells(text, {delimiter_});
  cells.skip_blanks();
  cells.read_cells(row);
  const Index numbers = std::count_if(row.cells.begin() + 1, row.cells.end(),
                                      [](auto cell) { return parse_number(cell).has_value(); });
  const bool is_joined = !text.empty() && !is_blank(text[0]);
  const bool is_like_a_row = row.width() == dialect_.width && 2 * numbers >= dialect_.width - 1 &&
                             (numbers > 0 || parse_number(row.cells[0]));
  // A row may have a label, or the hashes of a cell that was too narrow. A header may start with %.
  if (is_like_a_row && is_joined && (dialect_.has_labels || row.cells[0].empty())) return false;
  if (line[0] != '#' && is_joined && delimiter_ != kSpaces && row.width() > 1 && numbers == 0 &&
      dialect_.width == 0)
    return false;
  if (is_like_a_row && rows_in_comments++ == 0) first_row_in_comment = line_;
  if (!trim(text).empty() && !is_rule(text)) comments_.push_back(text);
  if (comments_.size() > kKeptComments) comments_.erase(comments_.begin());
  skip_line();
  return true;
}

void RecordReader::skip_blanks() {
  while (!rest_.empty() && is_blank(rest_.front()) &&
         (rest_.front() != delimiter_ || delimiter_ == kSpaces)) {
    rest_.remove_prefix(1);
  }
}

std::string_view RecordReader::skip_line() {
  const std::string_view line = this_line();
  rest_.remove_prefix(line.size());
  if (rest_.starts_with('\r')) rest_.remove_prefix(1);
  if (rest_.starts_with('\n')) rest_.remove_prefix(1);
  ++line_;
  return line;
}

void RecordReader::read_cells(Record& record) {
  while (true) {
    std::string_view cell;
    if (rest_.starts_with('"')) {
      cell = read_quoted(record);
    } else {
      cell = rest_.substr(0, cell_length());
      rest_.remove_prefix(cell.size());
    }
    cell = trim(cell);
    if (detail::length(record.cells) < limits::kMaxDim) {
      record.cells.push_back(cell);
    } else if (!cell.empty()) {
      record.too_wide = true;
    }
    if (at_line_end()) return;
    rest_.remove_prefix(1);
    skip_blanks();
    // In a header, a sign such as % may be a name.
    if (delimiter_ == kSpaces &&
        (at_line_end() || (at_comment() && (rest_[0] == '#' || parse_number(cell)))))
      return;
  }
}

// A quoted cell may hold delimiters, line ends and doubled quotes. If text follows its closing
// quote the cell is returned as written, so that it cannot pass for a number.
std::string_view RecordReader::read_quoted(Record& record) {
  const std::string_view start = rest_;
  std::size_t close = rest_.find('"', 1);
  while (close != std::string_view::npos && rest_.substr(close).starts_with("\"\"")) {
    close = rest_.find('"', close + 2);
  }
  if (close == std::string_view::npos) {
    record.unclosed_quote = true;
    rest_.remove_prefix(rest_.size());
    return start;
  }
  const std::string_view inside = start.substr(1, close - 1);
  line_ += std::count(inside.begin(), inside.end(), '\n');
  rest_.remove_prefix(close + 1);
  const std::string_view after = rest_.substr(0, cell_length());
  rest_.remove_prefix(after.size());
  return trim(after).empty() ? inside : start.substr(0, close + 1 + after.size());
}

}  // namespace drff::io
