#include <cmath>
#include <numeric>

#include "base/arithmetic.hpp"
#include "base/parallel.hpp"
#include "base/require.hpp"
#include "drff/limits.hpp"
#include "io/column_spelling.hpp"
#include "io/plain_rows.hpp"
#include "io/readers.hpp"
#include "io/text_input.hpp"
#include "io/text_layout.hpp"
#include "io/text_number.hpp"

namespace drff::io {
namespace {

using detail::cat;
using detail::length;
using detail::quote;

/// Converts cells, holding the whole file to one decimal mark.
class CellReader {
 public:
  CellReader(const InputFile& file, const TextLayout& layout, const ReadOptions& options)
      : file_(file),
        layout_(layout),
        advice_(options.columns.empty() && layout.width > 1
                    ? "; if this column is not an input, name those that are (--columns)"
                    : ""),
        mark_(options.decimal.value_or(layout.decimal.value_or('\0'))),
        settled_(options.decimal || layout.decimal) {}

  double read(const Record& record, Index column, bool may_be_missing) {
    const std::string_view cell = record.cells[column];
    const std::optional<TextNumber> number = parse_number(cell);
    if (may_be_missing &&
        (number ? std::isnan(number->value) : cell.empty() || is_missing_value(cell)))
      return std::nan("");
    if (cell.empty()) file_.fail(place(record, column), "the cell is empty");
    if (!number)
      file_.fail(place(record, column), quote(cell), " is not a number",
                 may_be_missing ? "" : advice_);
    if (!std::isfinite(number->value)) {
      file_.fail(place(record, column), quote(cell), " is not finite");
    }
    if (number->mark != '\0') note_mark(record, column, number->mark);
    return number->value;
  }

  /// The decimal mark, once it is beyond doubt; else none.
  [[nodiscard]] char certain_mark() const {
    // A point is the usual mark, except among semicolons, which are used where a comma is.
    const bool usual = mark_ == (layout_.dialect.delimiter == ';' ? ',' : '.');
    return settled_ || usual ? mark_ : '\0';
  }

  /// Refuses a file whose every mark could as well separate thousands.
  void finish() const {
    if (mark_ == certain_mark()) return;
    file_.fail(first_marked_, " is ambiguous: '", mark_,
               "' may be a decimal mark or separate thousands; name the decimal mark (--decimal)");
  }

 private:
  [[nodiscard]] std::string place(const Record& record, Index column) const {
    return cat("line ", record.line, ", column ", column + 1,
               layout_.names.empty() ? "" : cat(" (", quote(layout_.names[column]), ')'), ": ");
  }

  void note_mark(const Record& record, Index column, char mark) {
    const std::string_view cell = record.cells[column];
    if (mark_ == '\0') {
      mark_ = mark;
      first_marked_ = place(record, column) + quote(cell);
    }
    if (mark != mark_) {
      file_.fail(place(record, column), quote(cell), " has a '", mark,
                 "', but the decimal mark is '", mark_, "'",
                 first_marked_.empty() ? "" : ", as in " + first_marked_);
    }
    settled_ = settled_ || !could_be_thousands(cell);
  }

  const InputFile& file_;
  const TextLayout& layout_;
  std::string_view advice_;
  char mark_;
  bool settled_;
  std::string first_marked_;
};

void check_width(const InputFile& file, const TextLayout& layout, const Record& record) {
  check_record(file, record);
  if (length(record.cells) >= layout.width && record.width() <= layout.width) return;
  const bool split_decimals = layout.dialect.delimiter == ',' && record.width() == 2 * layout.width;
  file.fail(
      "line ", record.line, " has ",
      detail::counted(std::min(length(record.cells), std::max(record.width(), layout.width)),
                      "cell"),
      " but line ", layout.width_line, " has ", layout.width,
      split_decimals ? "; if the comma is a decimal mark, say so (--decimal ,)"
      : layout.dialect.is_tecplot
          ? "; only Tecplot's ordered zones in POINT format, with a point on each line, are tables"
      : record.line == layout.data_line || record.line == layout.width_line + 1
          ? "; if the table starts later, pass over the lines above it (--skip-rows)"
          : "");
}

/// Turns the rows of data into doubles, a block of lines at a time.
class RowParser {
 public:
  RowParser(const InputFile& file, const TextLayout& layout, const ReadOptions& options,
            const Selection& selection)
      : file_(file),
        layout_(layout),
        selection_(selection),
        cells_(file, layout, options),
        plain_(layout.dialect.delimiter, layout.width, selection),
        threads_(options.threads > 0 ? options.threads : detail::default_threads()),
        line_(layout.data_line) {}

  /// Passes all the rows of `text` but, if there is `more`, a last one whose quote is still open.
  void parse(std::string_view& text, bool more, Spool& out) {
    line_ += plain_.read_in_parallel(text, cells_.certain_mark(), threads_, out);
    values_.clear();
    while (true) {
      line_ += plain_.read(text, cells_.certain_mark(), values_);
      RecordReader reader(text, layout_.dialect, line_);
      const bool found = reader.next(record_);
      if (found && record_.unclosed_quote && more && length(text) <= limits::kMaxLineBytes) break;
      text = reader.rest();
      if (rows_in_comments_ == 0) first_row_in_comment_ = reader.first_row_in_comment;
      rows_in_comments_ += reader.rows_in_comments;
      line_ = reader.line();
      if (!found) break;
      check_width(file_, layout_, record_);
      for (Index c = 0; c < length(selection_.columns); ++c)
        values_.push_back(cells_.read(record_, selection_.columns[c], c >= selection_.required));
    }
    out.append(detail::bytes_of(values_));
  }

  void finish(std::vector<std::string>& notes) const {
    cells_.finish();
    if (rows_in_comments_ == 0) return;
    notes.push_back(cat("skipped ", detail::counted(rows_in_comments_, "comment"),
                        " that would fit the table, first in line ", first_row_in_comment_,
                        "; put a first cell in quotes if it is a label"));
  }
  [[nodiscard]] Index line() const { return line_; }

 private:
  const InputFile& file_;
  const TextLayout& layout_;
  const Selection& selection_;
  CellReader cells_;
  PlainRows plain_;
  int threads_;
  Index line_;
  Index rows_in_comments_ = 0;
  Index first_row_in_comment_ = 0;
  Record record_;
  std::vector<double> values_;
};

[[noreturn]] void refuse_long_line(const InputFile& file, Index line) {
  file.fail("line ", line, " is longer than the limit of ",
            detail::format_bytes(limits::kMaxLineBytes));
}

}  // namespace

StoredTable open_text(InputFile& file, const ReadOptions& options, const Reading& reading) {
  if (options.decimal && options.decimal != '.' && options.decimal != ',') {
    throw InvalidArgument("the decimal mark must be '.' or ','");
  }
  StoredTable table{file.name};
  TextInput input(file, reading.text_block, table.notes);
  std::string text;
  bool more = true;
  // Doubling keeps the work linear where the same text must be looked at again.
  const auto extend = [&] {
    const Index wanted = std::min(2 * length(text), limits::kMaxLineBytes);
    do {
      more = input.append_lines(text);
    } while (more && length(text) <= wanted);
  };
  detail::require_between("the number of lines to skip", options.skip_rows, 0, Index{1} << 62);
  for (Index left = options.skip_rows; left > 0 && more;) {
    more = input.append_lines(text);
    std::size_t at = 0;
    for (; left > 0 && at < text.size(); --left) {
      at = std::min(text.find_first_of("\r\n", at), text.size() - 1);
      at += text.compare(at, 2, "\r\n") == 0 ? 2 : 1;
    }
    text.erase(0, at);
  }
  if (options.skip_rows > 0 && !more && text.empty())
    file.fail("it has no rows after the ", options.skip_rows, " that are to be skipped");
  while (more && !shows_layout(text)) extend();
  if (input.overlong())
    refuse_long_line(file, 1 + options.skip_rows + std::count(text.begin(), text.end(), '\n'));
  TextLayout layout = detect_layout(file, text, 1 + options.skip_rows, options, table.notes);
  respell_derivatives(layout.names);
  const Selection chosen = reading.choose({file, layout.names, layout.width}, table.notes);

  const auto spool = std::make_shared<Spool>(file.name, reading.memory_bytes);
  RowParser parser(file, layout, options, chosen);
  for (std::string_view rest = std::string_view(text).substr(layout.data_offset);; rest = text) {
    parser.parse(rest, more, *spool);
    if (!more) break;
    text.erase(0, text.size() - rest.size());
    extend();
  }
  if (input.overlong()) refuse_long_line(file, parser.line());
  parser.finish(table.notes);

  const Index width = length(chosen.columns);
  table.array = {spool, find_element_type("f8"), spool->size() / (8 * width), width};
  table.is_checked = true;
  table.selection = {std::vector<Index>(width), chosen.required};
  std::iota(table.selection.columns.begin(), table.selection.columns.end(), 0);
  if (!layout.names.empty()) {
    for (const Index column : chosen.columns) table.names.push_back(layout.names[column]);
  }
  return table;
}

}  // namespace drff::io
