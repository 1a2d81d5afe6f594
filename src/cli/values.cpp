#include "cli/values.hpp"

#include <charconv>
#include <cmath>
#include <limits>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/fields.hpp"
#include "drff/limits.hpp"

namespace drff::cli {
namespace {

using detail::cat;

template <class Number>
bool read_all(std::string_view text, Number& number) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc{} && end == text.end();
}

[[noreturn]] void reject(std::string_view option, std::string_view text, std::string_view wanted) {
  throw InvalidArgument(cat(option, " must be ", wanted, ", not ", detail::quote(text)));
}

template <class Integer>
Integer parse_between(std::string_view option, std::string_view text, Integer least, Integer most) {
  Integer number = 0;
  if (!read_all(text, number) || number < least || number > most) {
    reject(option, text, cat("a whole number from ", least, " to ", most));
  }
  return number;
}

}  // namespace

std::vector<std::string> split_list(std::string_view text, char separator) {
  std::vector<std::string> items;
  while (true) {
    const std::size_t comma = text.find(separator);
    std::string item(text.substr(0, comma));
    item.erase(0, item.find_first_not_of(' '));
    item.erase(item.find_last_not_of(' ') + 1);
    items.push_back(std::move(item));
    if (comma == std::string_view::npos) return items;
    text.remove_prefix(comma + 1);
  }
}

Index parse_integer(std::string_view option, std::string_view text, Index least, Index most) {
  return parse_between(option, text, least, most);
}

std::uint64_t parse_seed(std::string_view option, std::string_view text) {
  return parse_between<std::uint64_t>(option, text, 0, std::numeric_limits<std::uint64_t>::max());
}

double parse_real(std::string_view option, std::string_view text) {
  double number = 0;
  if (!read_all(text, number)) reject(option, text, "a number");
  return number;
}

std::vector<int> parse_multi_index(std::string_view option, std::string_view text, Index dim) {
  std::vector<int> multi_index;
  for (const std::string& item : split_list(text)) {
    multi_index.push_back(parse_between(cat("each entry of ", option), item, 0, limits::kMaxOrder));
  }
  if (detail::length(multi_index) != dim) {
    throw InvalidArgument(cat(option, ' ', text, " is for ",
                              detail::counted(detail::length(multi_index), "input"),
                              " but the points have ", dim));
  }
  return multi_index;
}

std::vector<double> parse_reals(std::string_view option, std::string_view text) {
  std::vector<double> numbers;
  for (const std::string& item : split_list(text)) {
    if (!read_all(item, numbers.emplace_back())) {
      reject(option, text, "a number, or one per input separated by commas");
    }
  }
  return numbers;
}

std::vector<double> parse_periods(std::string_view option, std::string_view text) {
  std::vector<double> periods;
  for (const std::string& item : split_list(text))
    periods.push_back(item == "none" ? kNoPeriod : parse_real(option, item));
  return periods;
}

Index parse_size(std::string_view option, std::string_view text) {
  double amount = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), amount);
  const std::string unit = detail::lowercase({end, text.end()});
  double bytes = unit.empty() || unit == "b" ? amount : 0;
  double factor = 1;
  for (const char prefix : {'k', 'm', 'g', 't'}) {
    factor *= 1024;
    if (unit == cat(prefix) || unit == cat(prefix, 'b') || unit == cat(prefix, "ib")) {
      bytes = amount * factor;
    }
  }
  const bool in_range = bytes >= 1 && bytes <= 0x1p50;
  if (error != std::errc{} || !in_range) {
    reject(option, text, "a positive size such as 256M or 2G");
  }
  return static_cast<Index>(bytes);
}

}  // namespace drff::cli
