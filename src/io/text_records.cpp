#include "io/text_records.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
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

}  // namespace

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
    if (at_comment()) {
      comment_ = skip_line().substr(1);
      continue;
    }
    record.starts_quoted = rest_.starts_with('"');
    read_cells(record);
    skip_line();
    if (record.width() > 0 || record.unclosed_quote || record.too_wide) return true;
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

// A spreadsheet's #N/A is a bad value, which must be reported and not passed over.
bool RecordReader::at_comment() const {
  return rest_.starts_with('#') && !is_missing_value(trim(rest_.substr(0, cell_length())));
}

void RecordReader::skip_blanks() {
  while (!rest_.empty() && is_blank(rest_.front()) &&
         (rest_.front() != delimiter_ || delimiter_ == kSpaces)) {
    rest_.remove_prefix(1);
  }
}

std::string_view RecordReader::skip_line() {
  const std::string_view line = rest_.substr(0, rest_.find_first_of("\r\n"));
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
    if (delimiter_ == kSpaces && (at_line_end() || at_comment())) return;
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
