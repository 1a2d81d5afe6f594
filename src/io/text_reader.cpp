#include <cmath>

#include "core/arithmetic.hpp"
#include "io/columns.hpp"
#include "io/readers.hpp"
#include "io/text_encoding.hpp"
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
        mark_(options.decimal.value_or('\0')),
        settled_(options.decimal) {}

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

  /// Refuses a file whose every mark could as well separate thousands.
  void finish() const {
    // A point is the usual mark, except among semicolons, which are used where a comma is.
    const bool usual = mark_ == (layout_.delimiter == ';' ? ',' : '.');
    if (mark_ == '\0' || settled_ || usual) return;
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
  if (record.unclosed_quote) file.fail("line ", record.line, ": a quote is never closed");
  if (length(record.cells) >= layout.width && record.width() <= layout.width) return;
  const bool split_decimals = layout.delimiter == ',' && record.width() == 2 * layout.width;
  file.fail("line ", record.line, " has ",
            detail::counted(std::min(length(record.cells), std::max(record.width(), layout.width)),
                            "cell"),
            " but line ", layout.width_line, " has ", layout.width,
            split_decimals ? "; if the comma is a decimal mark, say so (--decimal ,)" : "");
}

}  // namespace

Table read_text(InputFile& file, const ReadOptions& options, const Choose& choose) {
  if (options.decimal && options.decimal != '.' && options.decimal != ',') {
    throw InvalidArgument("the decimal mark must be '.' or ','");
  }
  Table table;
  decode_text(file, table.notes);
  TextLayout layout = detect_layout(file, options, table.notes);
  const auto [columns, required] = choose({file, layout.names, layout.width}, table.notes);

  CellReader cells(file, layout, options);
  std::vector<double> values;
  for (Record record; layout.data.next(record);) {
    check_width(file, layout, record);
    for (Index c = 0; c < length(columns); ++c)
      values.push_back(cells.read(record, columns[c], c >= required));
  }
  cells.finish();

  table.values = Matrix<double>::copy_of(
      MatrixView<double>(values.data(), length(values) / length(columns), length(columns)));
  if (!layout.names.empty()) {
    for (const Index column : columns) table.names.push_back(layout.names[column]);
  }
  return table;
}

}  // namespace drff::io
