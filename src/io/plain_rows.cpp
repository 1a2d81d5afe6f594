#include "io/plain_rows.hpp"

#include <cmath>

#include "base/arithmetic.hpp"
#include "base/parallel.hpp"
#include "io/plain_number.hpp"
#include "io/text_records.hpp"

namespace drff::io {

using detail::length;

namespace {

/// How R, NumPy and pandas write a missing value.
bool is_gap_word(const char* at, const char* end) {
  const std::string_view text(at, end);
  return text.starts_with("NA") || text.starts_with("nan") || text.starts_with("NaN");
}

}  // namespace

PlainRows::PlainRows(char delimiter, Index width, const Selection& selection)
    : delimiter_(delimiter),
      places_(width, -1),
      selected_(length(selection.columns)),
      required_(selection.required) {
  for (Index c = 0; c < selected_; ++c) places_[selection.columns[c]] = c;
}

bool PlainRows::is_blank(char c) const {
  return c == ' ' || (c == '\t' && delimiter_ != '\t');
}

bool PlainRows::ends_cell(char c) const {
  return c == delimiter_ || is_line_end(c) || (c == '\t' && delimiter_ == kSpaces);
}

const char* PlainRows::read_row(const char* at, const char* end, char mark, double* row) const {
  const char bare_mark = mark == delimiter_ ? '\0' : mark;
  const bool spaced = delimiter_ == kSpaces;
  bool has_number = false;
  for (Index column = 0; column < length(places_); ++column) {
    if (column > 0) {
      if (!ends_cell(*at) || is_line_end(*at)) return nullptr;
      ++at;
    }
    while (is_blank(*at)) ++at;
    if (is_comment_mark(*at) || (spaced && is_line_end(*at))) return nullptr;
    const bool quoted = *at == '"';
    if (quoted) ++at;
    const Index place = places_[column];
    if (place < 0) {
      while (quoted ? *at != '"' && !is_line_end(*at) : !ends_cell(*at)) ++at;
    } else if (place >= required_ && (quoted ? *at == '"' : ends_cell(*at))) {
      row[place] = std::nan("");
    } else if (place >= required_ && is_gap_word(at, end)) {
      row[place] = std::nan("");
      at += at[2] == 'N' || at[2] == 'n' ? 3 : 2;
    } else {
      at = read_plain_number(at, end, quoted ? mark : bare_mark, row[place]);
      if (at == nullptr) return nullptr;
      has_number = true;
    }
    if (quoted && *at++ != '"') return nullptr;
    while (!spaced && is_blank(*at)) ++at;
  }
  if (*at == delimiter_) ++at;
  while (is_blank(*at)) ++at;
  if (!has_number || !is_line_end(*at)) return nullptr;
  return at + (*at == '\r' && at + 1 < end && at[1] == '\n' ? 2 : 1);
}

Index PlainRows::read(std::string_view& text, char mark, std::vector<double>& values) const {
  // A declared delimiter may be anything, even part of a number.
  if (std::string_view(",;|\t ").find(delimiter_) == std::string_view::npos) return 0;
  // Every scan stops at a line end, so none needs to look out for the end of the text.
  const char* end = text.data() + (text.find_last_of("\r\n") + 1);
  const char* at = text.data();
  Index rows = 0;
  std::size_t used = values.size();
  for (; at < end; ++rows, used += selected_) {
    if (values.size() < used + selected_) values.resize(used + (1 + rows / 4) * selected_);
    const char* next = read_row(at, end, mark, &values[used]);
    if (next == nullptr) break;
    at = next;
  }
  values.resize(used);
  text.remove_prefix(at - text.data());
  return rows;
}

// A part may start inside a quoted cell, but not if all the parts before it were plain.
Index PlainRows::read_in_parallel(std::string_view& text, char mark, int threads, Spool& out) {
  constexpr Index kLeastPartBytes = 1 << 14;
  const Index count =
      std::clamp<Index>(length(text) / kLeastPartBytes, 1, threads == 1 ? 1 : 4 * threads);
  if (length(parts_) < count) parts_.resize(count);
  std::size_t start = 0;
  for (Index p = 0; p < count; ++p) {
    const std::size_t cut = text.find('\n', std::max(start, text.size() * (p + 1) / count));
    const std::size_t end = cut == std::string_view::npos ? text.size() : cut + 1;
    parts_[p].rest = text.substr(start, end - start);
    start = end;
  }
  detail::parallel_for(count, threads, [&](Index p, int) {
    Part& part = parts_[p];
    part.values.clear();
    part.rows = read(part.rest, mark, part.values);
  });
  Index rows = 0;
  for (const Part& part : std::span(parts_).first(count)) {
    out.append(detail::bytes_of(part.values));
    rows += part.rows;
    text.remove_prefix(part.rest.data() - text.data());
    if (!part.rest.empty()) break;
  }
  return rows;
}

}  // namespace drff::io
