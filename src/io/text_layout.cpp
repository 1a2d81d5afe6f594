#include "io/text_layout.hpp"

#include <algorithm>
#include <optional>
#include <span>
#include <utility>

#include "base/arithmetic.hpp"
#include "drff/limits.hpp"
#include "io/text_number.hpp"
#include "io/text_preamble.hpp"

namespace drff::io {
namespace {

using detail::cat;
using detail::length;

constexpr Index kSampleRecords = 40;

bool is_number(std::string_view cell) {
  return parse_number(cell).has_value();
}

std::vector<Record> read_sample(RecordReader reader) {
  std::vector<Record> sample;
  for (Record record; length(sample) < kSampleRecords && reader.next(record);) {
    sample.push_back(record);
  }
  return sample;
}

/// Where every row has a label such as #3, all would seem to be comments.
std::vector<Record> sample_of(std::string_view text, char delimiter, Index first_line = 1) {
  constexpr Index kMostTried = 200;
  std::vector<Record> sample = read_sample(RecordReader(text, {delimiter}, first_line));
  if (std::ranges::any_of(sample, [](const Record& row) { return count_numbers(row) > 0; }))
    return sample;
  std::string_view rest = text;
  for (Index line = 0; line < kMostTried && !rest.empty(); ++line) {
    const std::string_view one = rest.substr(0, rest.find_first_of("\r\n"));
    rest.remove_prefix(std::min(one.size() + 1, rest.size()));
    Record row;
    if (one.size() > 1 && one[0] == '#' && one[1] != ' ' &&
        RecordReader(one.substr(1), {delimiter}).next(row) && count_numbers(row) > 1)
      return read_sample(RecordReader(text, {delimiter, row.width(), true}, first_line));
  }
  return sample;
}

/// The share of cells that are numbers, in the later rows, which are past any title. Empty if the
/// delimiter does not split most of those.
std::optional<double> numeric_share(std::string_view text, char delimiter) {
  const std::vector<Record> sample = sample_of(text, delimiter);
  Index split = 0;
  Index numbers = 0;
  Index words = 0;
  const Index first = length(sample) / 2;
  for (Index at = first; at < length(sample); ++at) {
    split += sample[at].cells.size() > 1 ? 1 : 0;
    numbers += count_numbers(sample[at]);
    words += count_words(sample[at]);
  }
  if (split == 0 || 2 * split < length(sample) - first) return std::nullopt;
  return static_cast<double>(numbers) / static_cast<double>(std::max<Index>(numbers + words, 1));
}

char detect_delimiter(std::string_view text, const ReadOptions& options) {
  char best = kSpaces;
  double best_share = -1;
  for (const char delimiter : {'\t', ';', ',', '|'}) {
    // Commas can be both delimiter and decimal mark only if the numbers are quoted.
    if (delimiter == ',' && options.decimal == ',' && text.find('"') == std::string_view::npos) {
      continue;
    }
    if (const double share = numeric_share(text, delimiter).value_or(-1); share > best_share) {
      best = delimiter;
      best_share = share;
    }
  }
  // Spaces are also found inside the cells of other files, so they must explain every cell.
  return best_share < 1 && numeric_share(text, kSpaces) == 1.0 ? kSpaces : best;
}

/// How many rows of title there are. A title is recognised only above a header: by being of another
/// width, or by a rule under the header. Anything else could be data.
Index count_title_rows(const std::vector<Record>& sample, char delimiter, Index rule_line) {
  for (Index at = 0; at + 1 < length(sample); ++at) {
    const Record& row = sample[at];
    if (count_words(row) == 0) break;
    const bool is_underlined = row.line < rule_line && rule_line < sample[at + 1].line;
    const bool has_units = at + 2 < length(sample) && is_row_of_units(sample[at + 1]);
    const Record& next = sample[at + (has_units ? 2 : 1)];
    const Index names = length(names_in(row, delimiter, next.width()));
    const bool is_header = count_numbers(row) == 0 && count_numbers(next) > 0 &&
                           count_words(row) >= std::max<Index>(2, next.width() - 1) &&
                           names <= length(next.cells);
    if (!is_header) continue;
    const auto as_wide = [&](const Record& title) { return title.width() == row.width(); };
    if (is_underlined) return at;
    if (rule_line < next.line)
      return std::any_of(sample.begin(), sample.begin() + at, as_wide) ? 0 : at;
  }
  return 0;
}

/// R and pandas print an index, for which the header has no cell: names, or rising whole numbers.
bool starts_with_index(std::span<const Record> rows) {
  double last = -1;
  return std::ranges::all_of(rows, [&](const Record& row) {
    const std::optional<TextNumber> number = parse_number(row.cells[0]);
    return row.starts_quoted || !number ||
           (number->mark == '\0' && std::exchange(last, number->value) < number->value);
  });
}

/// One column of numbers such as -0,25 looks like two of integers. The result is true where those
/// would be written otherwise, false where either may be meant, and empty if they are not such
/// rows.
std::optional<bool> are_decimal_commas(std::span<const Record> rows) {
  bool is_certain = false;
  for (const Record& row : rows) {
    const std::optional<TextNumber> joined = parse_number(cat(row.cells[0], ',', row.cells.back()));
    if (row.width() > 2 || row.starts_quoted ||
        (row.width() == 2 ? !joined : !parse_number(row.cells[0])))
      return std::nullopt;
    is_certain = is_certain ||
                 (row.width() == 2 &&
                  (row.cells[0] == "-0" || (row.cells[1].size() > 1 && row.cells[1][0] == '0')));
  }
  return std::ranges::any_of(rows, [](const Record& row) { return row.width() == 2; })
             ? std::optional(is_certain)
             : std::nullopt;
}

/// Whether the first column is text.
bool has_labels(std::span<const Record> rows) {
  return std::ranges::any_of(rows, [](const Record& row) { return is_word(row.cells[0]); });
}

/// Cells 0, 1, 2, ... from `first` on: the names that pandas gives to unnamed columns.
bool counts_up(const Record& row, Index first) {
  for (Index c = first; c < row.width(); ++c) {
    if (row.cells[c] != cat(c - first)) return false;
  }
  return true;
}

bool looks_like_header(const InputFile& file, const Record& row, const Record* next,
                       const ReadOptions& options) {
  if (count_numbers(row) == 0) return count_words(row) > 0;
  if (row.cells[0].empty() && counts_up(row, 1)) return true;
  const auto is_requested = [&](std::string_view cell) {
    return is_word(cell) && std::count(options.columns.begin(), options.columns.end(), cell) > 0;
  };
  if (std::any_of(row.cells.begin(), row.cells.end(), is_requested)) return true;
  for (Index c = 0; next != nullptr && c < std::min(row.width(), next->width()); ++c) {
    if (is_word(row.cells[c]) && is_number(next->cells[c])) {
      file.fail("line ", row.line, ", column ", c + 1, ": ", detail::quote(row.cells[c]),
                " is not a number, though the line has numbers; if it is the header, say so "
                "(--header)");
    }
  }
  return false;
}

/// The last that comes before any row of numbers alone.
Index rule_above_data(RecordReader reader) {
  Record row;
  for (Index k = 0;
       k < kSampleRecords && reader.next(row) && count_words(row) > count_numbers(row) / 4; ++k) {
  }
  return reader.last_rule;
}

TextLayout detect_plain_layout(const InputFile& file, std::string_view text, Index first_line,
                               char delimiter, const ReadOptions& options,
                               std::vector<std::string>& notes) {
  const std::vector<Record> sample = sample_of(text, delimiter, first_line);
  if (sample.empty()) {
    file.fail(length(text) > limits::kMaxLineBytes
                  ? cat("it has no row in its first ", detail::format_bytes(limits::kMaxLineBytes))
                  : "it is empty");
  }
  RecordReader reader(text, {delimiter}, first_line);
  const Index titles =
      options.header == false ? 0 : count_title_rows(sample, delimiter, rule_above_data(reader));
  const Record& first = sample[titles];
  std::span<const Record> rows = std::span(sample).subspan(titles + 1);
  check_record(file, first);
  if (titles > 0) notes.push_back(cat("skipped the title above the header in line ", first.line));
  const auto layout_with = [&](const Names& names, Index width) {
    return TextLayout{{delimiter, width, has_labels(rows)},
                      length(text) - length(reader.rest()),
                      reader.line(),
                      names,
                      width,
                      first.line};
  };
  Record skipped;
  if (!(options.header
            ? *options.header
            : looks_like_header(file, first, rows.empty() ? nullptr : rows.data(), options))) {
    if (!options.header && first.width() > 1 && counts_up(first, 0))
      notes.push_back(cat("line ", first.line,
                          " was read as data; if its 0, 1, ... are names, say so (--header)"));
    rows = sample;
    RecordReader ahead(text, {delimiter, first.width(), has_labels(rows)});
    ahead.next(skipped);
    return layout_with(names_in_comments(ahead.comments(), delimiter, first.width()),
                       first.width());
  }
  for (Index row = 0; row <= titles; ++row) reader.next(skipped);
  if (rows.size() > 1 && is_row_of_units(rows[0]) &&
      count_numbers(rows[1]) > count_numbers(rows[0])) {
    notes.push_back(cat("skipped the units in line ", rows[0].line));
    reader.next(skipped);
    rows = rows.subspan(1);
  }
  const Index width = rows.empty() ? first.width() : rows[0].width();
  Names names = names_in(first, delimiter, width);
  if (width == length(names) + 1 && (delimiter != ',' || rows[0].starts_quoted || width > 2) &&
      starts_with_index(rows) &&
      (rows.size() > 2 || (first.starts_quoted && rows[0].starts_quoted)))
    names.insert(names.begin(), "");
  return layout_with(names, length(names));
}

}  // namespace

bool shows_layout(std::string_view head) {
  // Of very long rows, a few must do.
  constexpr Index kAmpleBytes = 2 << 20;
  constexpr Index kFewestRecords = 4;
  const std::vector<Record> sample = read_sample(RecordReader(head, {','}));
  const Index whole = length(sample) - (!sample.empty() && sample.back().unclosed_quote ? 1 : 0);
  return whole >= (length(head) < kAmpleBytes ? kSampleRecords : kFewestRecords) ||
         length(head) > limits::kMaxLineBytes;
}

void check_record(const InputFile& file, const Record& record) {
  if (record.unclosed_quote) file.fail("line ", record.line, ": a quote is never closed");
  if (record.too_wide)
    file.fail("line ", record.line, " has more than the limit of ", limits::kMaxDim, " cells");
}

TextLayout detect_layout(const InputFile& file, std::string_view head, Index first_line,
                         const ReadOptions& options, std::vector<std::string>& notes) {
  if (const std::optional<TecplotHeader> header = read_tecplot_header(file, head)) {
    const Index width = length(header->names);
    return {{detect_delimiter(head.substr(header->bytes), options), width, false, true},
            header->bytes,
            first_line + header->lines,
            header->names,
            width,
            first_line};
  }
  std::string_view text = head;
  // Excel's way to declare the delimiter.
  const bool declared = text.starts_with("sep=") && text.find_first_of("\r\n") == 5;
  char delimiter = declared ? text[4] : detect_delimiter(text, options);
  if (declared) text.remove_prefix(5);

  std::optional<char> decimal;
  const std::vector<Record> sample = delimiter == ',' && !declared && !options.decimal
                                         ? sample_of(text, delimiter)
                                         : std::vector<Record>();
  const bool has_one_name =
      !sample.empty() && sample[0].width() == 1 && is_word(sample[0].cells[0]);
  if (const std::optional<bool> commas =
          are_decimal_commas(std::span(sample).subspan(has_one_name ? 1 : 0))) {
    if (*commas) {
      notes.emplace_back(
          "read it as one column with decimal commas; if it has two, say so (--decimal .)");
      delimiter = kSpaces;
      decimal = ',';
    } else if (options.allow_missing && !has_one_name) {
      notes.emplace_back(
          "read it as two columns of integers; if the comma is a decimal mark, say so (--decimal "
          ",)");
    }
  }
  TextLayout layout = detect_plain_layout(file, text, first_line, delimiter, options, notes);
  layout.data_offset += length(head) - length(text);
  layout.dialect.keeps_empty_rows = options.keep_empty_rows;
  layout.decimal = decimal;
  return layout;
}

}  // namespace drff::io
