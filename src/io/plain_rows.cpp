#include "io/plain_rows.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/arithmetic.hpp"
#include "io/text_records.hpp"

namespace drff::io {
namespace {

using detail::length;

/// Past the number, or null. A line end follows at or before `end`.
[[gnu::flatten]] const char* read_number(const char* at, const char* end, char mark, double& out) {
  const fast_float::parse_options options(fast_float::chars_format::general, mark);
  if (*at == '+' && detail::is_digit(at[1])) ++at;
  const auto [past, error] = fast_float::from_chars_advanced(at, end, out, options);
  // "1," is not a number, although "1." is.
  if (error != std::errc{} || (mark == ',' && past[-1] == ',')) return nullptr;
  return past;
}

/// The same for Fortran's 1.0D-3, whose letter is at `letter`.
const char* read_fortran_number(const char* at, const char* letter, const char* end, char mark,
                                double& out) {
  std::array<char, 48> copy{};
  constexpr Index kLongestExponent = 6;
  const Index count = std::min(letter + kLongestExponent, end) - at;
  if (count >= length(copy)) return nullptr;
  std::copy_n(at, count, copy.data());
  copy[letter - at] = 'e';
  const char* past = read_number(copy.data(), copy.data() + count, mark, out);
  return past == nullptr ? nullptr : at + (past - copy.data());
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
    if (column > 0 && (!ends_cell(*at) || is_line_end(*at++))) return nullptr;
    while (is_blank(*at)) ++at;
    if (*at == '#' || (spaced && is_line_end(*at))) return nullptr;
    const bool quoted = *at == '"';
    if (quoted) ++at;
    const Index place = places_[column];
    if (place < 0) {
      while (quoted ? *at != '"' && !is_line_end(*at) : !ends_cell(*at)) ++at;
    } else if (place >= required_ && (quoted ? *at == '"' : ends_cell(*at))) {
      row[place] = std::nan("");
    } else {
      const char* start = at;
      const char used = quoted ? mark : bare_mark;
      at = read_number(start, end, used, row[place]);
      if (at != nullptr && (*at == 'D' || *at == 'd'))
        at = read_fortran_number(start, at, end, used, row[place]);
      if (at == nullptr || std::isinf(row[place]) || (std::isnan(row[place]) && place < required_))
        return nullptr;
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
  for (; at < end; ++rows) {
    values.resize(values.size() + selected_);
    const char* next = read_row(at, end, mark, &*(values.end() - selected_));
    if (next == nullptr) {
      values.resize(values.size() - selected_);
      break;
    }
    at = next;
  }
  text.remove_prefix(at - text.data());
  return rows;
}

}  // namespace drff::io
