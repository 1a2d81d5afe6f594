#include "io/text_layout.hpp"

#include <algorithm>
#include <optional>

#include "base/arithmetic.hpp"
#include "drff/limits.hpp"
#include "io/text_number.hpp"

namespace drff::io {
namespace {

using detail::cat;
using detail::length;

constexpr Index kSampleRecords = 40;

bool is_number(std::string_view cell) {
  return parse_number(cell).has_value();
}

bool is_word(std::string_view cell) {
  return !cell.empty() && !is_number(cell) && !is_missing_value(cell);
}

Index count_cells(const Record& record, bool (*test)(std::string_view)) {
  return std::count_if(record.cells.begin(), record.cells.end(), test);
}

std::vector<Record> read_sample(RecordReader reader) {
  std::vector<Record> sample;
  for (Record record; length(sample) < kSampleRecords && reader.next(record);) {
    sample.push_back(record);
  }
  return sample;
}

/// The share of cells that are numbers, in the later rows, which are past any title. Empty if the
/// delimiter does not split most of those.
std::optional<double> numeric_share(std::string_view text, char delimiter) {
  const std::vector<Record> sample = read_sample(RecordReader(text, delimiter));
  Index split = 0;
  Index numbers = 0;
  Index words = 0;
  const Index first = length(sample) / 2;
  for (Index at = first; at < length(sample); ++at) {
    split += sample[at].cells.size() > 1 ? 1 : 0;
    numbers += count_cells(sample[at], is_number);
    words += count_cells(sample[at], is_word);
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

/// How many rows of title there are. A title is recognised only above a header, and only by being
/// of another width: anything else could be data.
Index count_title_rows(const std::vector<Record>& sample) {
  for (Index at = 0; at + 1 < length(sample); ++at) {
    const Record& row = sample[at];
    if (count_cells(row, is_word) == 0) break;
    const Record& next = sample[at + 1];
    const bool is_header = count_cells(row, is_number) == 0 && count_cells(next, is_number) > 0 &&
                           count_cells(row, is_word) >= std::max<Index>(2, next.width() - 1) &&
                           row.width() <= length(next.cells);
    if (!is_header) continue;
    const auto as_wide = [&](const Record& title) { return title.width() == row.width(); };
    return std::any_of(sample.begin(), sample.begin() + at, as_wide) ? 0 : at;
  }
  return 0;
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
  if (count_cells(row, is_number) == 0) return count_cells(row, is_word) > 0;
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

std::vector<std::string> names_in(const Record& row) {
  std::vector<std::string> names(row.cells.begin(), row.cells.begin() + row.width());
  for (std::string& name : names) {
    for (std::size_t at = 0; (at = name.find("\"\"", at)) != std::string::npos; ++at) {
      name.erase(at, 1);
    }
  }
  return names;
}

/// NumPy's savetxt writes the header as a comment.
std::vector<std::string> names_in_comment(RecordReader reader, char delimiter, Index width) {
  Record row;
  reader.next(row);
  const bool fits = RecordReader(reader.last_comment(), delimiter).next(row) &&
                    row.width() == width && count_cells(row, is_number) == 0;
  return fits ? names_in(row) : std::vector<std::string>{};
}

}  // namespace

bool shows_layout(std::string_view head) {
  // Of very long rows, a few must do.
  constexpr Index kAmpleBytes = 2 << 20;
  constexpr Index kFewestRecords = 4;
  const std::vector<Record> sample = read_sample(RecordReader(head, ','));
  const Index whole = length(sample) - (!sample.empty() && sample.back().unclosed_quote ? 1 : 0);
  return whole >= (length(head) < kAmpleBytes ? kSampleRecords : kFewestRecords) ||
         length(head) > limits::kMaxLineBytes;
}

void check_record(const InputFile& file, const Record& record) {
  if (record.unclosed_quote) file.fail("line ", record.line, ": a quote is never closed");
  if (record.too_wide)
    file.fail("line ", record.line, " has more than the limit of ", limits::kMaxDim, " cells");
}

TextLayout detect_layout(const InputFile& file, std::string_view head, const ReadOptions& options,
                         std::vector<std::string>& notes) {
  std::string_view text = head;
  // Excel's way to declare the delimiter.
  const bool declared = text.starts_with("sep=") && text.find_first_of("\r\n") == 5;
  const char delimiter = declared ? text[4] : detect_delimiter(text, options);
  if (declared) text.remove_prefix(5);

  RecordReader reader(text, delimiter);
  const std::vector<Record> sample = read_sample(reader);
  if (sample.empty()) {
    file.fail(length(head) > limits::kMaxLineBytes
                  ? cat("it has no row in its first ", detail::format_bytes(limits::kMaxLineBytes))
                  : "it is empty");
  }
  const Index titles = options.header == false ? 0 : count_title_rows(sample);
  const Record& first = sample[titles];
  const Record* second = titles + 1 < length(sample) ? &sample[titles + 1] : nullptr;
  check_record(file, first);
  const auto layout_with = [&](const std::vector<std::string>& names, Index width) {
    return TextLayout{delimiter, length(head) - length(reader.rest()), reader.line(), names, width,
                      first.line};
  };
  if (titles > 0) notes.push_back(cat("skipped the title above the header in line ", first.line));

  if (!(options.header ? *options.header : looks_like_header(file, first, second, options))) {
    if (!options.header && first.width() > 1 && counts_up(first, 0)) {
      notes.push_back(cat("line ", first.line,
                          " was read as data; if its 0, 1, ... are names, say "
                          "so (--header)"));
    }
    return layout_with(names_in_comment(reader, delimiter, first.width()), first.width());
  }
  Record skipped;
  for (Index row = 0; row <= titles; ++row) reader.next(skipped);
  std::vector<std::string> names = names_in(first);
  // R's write.table gives its quoted row names no cell in the header.
  if (second != nullptr && second->starts_quoted && first.starts_quoted &&
      second->width() == first.width() + 1) {
    names.insert(names.begin(), "");
  }
  return layout_with(names, length(names));
}

}  // namespace drff::io
