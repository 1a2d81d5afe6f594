#include "io/text_number.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>

#include "base/text.hpp"

namespace drff::io {
namespace {

using detail::is_digit;

std::optional<double> parse_plain(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (end != text.end() || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc{}) return value;
  const bool tiny = detail::lowercase(text).find("e-") != std::string::npos;
  return std::copysign(tiny ? 0 : HUGE_VAL, text[0] == '-' ? -1 : 1);
}

/// Rewrites the other spellings as the plain one.
std::optional<TextNumber> parse_respelt(std::string_view cell) {
  constexpr std::string_view kMinusSign = "\xE2\x88\x92";
  std::string text(cell);
  for (std::size_t at = 0; (at = text.find(kMinusSign, at)) != std::string::npos;) {
    text.replace(at, kMinusSign.size(), "-");
  }
  if (text.starts_with('+') && !text.starts_with("+-")) text.erase(0, 1);
  char mark = text.find('.') == std::string::npos ? '\0' : '.';
  for (std::size_t at = 0; at + 1 < text.size(); ++at) {
    if (text[at] == 'D' || text[at] == 'd') text[at] = 'e';
    if (text[at] == ',' && is_digit(text[at + 1])) {
      text[at] = '.';
      mark = ',';
    }
  }
  // Fortran drops the E to make room for an exponent of three digits.
  const std::size_t sign = text.find_last_of("+-");
  if (mark != '\0' && sign != std::string::npos && sign > 0 && sign + 4 == text.size() &&
      is_digit(text[sign - 1]))
    text.insert(sign, "e");
  const std::optional<double> value = parse_plain(text);
  return value ? std::optional(TextNumber{*value, mark}) : std::nullopt;
}

}  // namespace

std::optional<TextNumber> parse_number(std::string_view cell) {
  if (const std::optional<double> value = parse_plain(cell)) {
    return TextNumber{*value, cell.find('.') == std::string_view::npos ? '\0' : '.'};
  }
  return parse_respelt(cell);
}

bool could_be_thousands(std::string_view cell) {
  const std::string_view digits =
      cell.substr(std::min(cell.find_first_of("0123456789.,"), cell.size()));
  const std::size_t mark = digits.find_first_of(".,");
  return mark >= 1 && mark <= 3 && digits[0] != '0' && digits.size() == mark + 4 &&
         std::all_of(digits.begin() + mark + 1, digits.end(), is_digit);
}

// Spreadsheets translate their errors. Those end in a mark, as #WERT! and #NOM? do, apart from
// the words for "not available".
bool is_missing_value(std::string_view cell) {
  constexpr std::array<std::string_view, 22> kWords{"na",
                                                    "n/a",
                                                    "null",
                                                    "none",
                                                    "<na>",
                                                    "#n/a",
                                                    "#na",
                                                    "#nv",
                                                    "#n/b",
                                                    "#n/d",
                                                    "#n/v",
                                                    "#i/t",
                                                    "#yok",
                                                    "#puuttuu",
                                                    "#saknas",
                                                    "#null!",
                                                    "#\xD0\x9D/\xD0\x94",
                                                    "#div/0!",
                                                    "#num!",
                                                    "#name?",
                                                    "#value!",
                                                    "#ref!"};
  if (std::ranges::count(kWords, detail::lowercase(cell)) > 0) return true;
  const bool shouts =
      std::ranges::none_of(cell, [](char c) { return c == ' ' || (c >= 'a' && c <= 'z'); });
  return cell.size() > 3 && cell[0] == '#' && shouts && (cell.back() == '!' || cell.back() == '?');
}

}  // namespace drff::io
