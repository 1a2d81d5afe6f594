// Building and taking apart short strings, independently of the locale.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "drff/view.hpp"

namespace drff::detail {

/// Numbers get the shortest digits that read back exactly.
template <class Part>
void append(std::string& text, const Part& part) {
  if constexpr (std::is_arithmetic_v<Part> && !std::is_same_v<Part, char>) {
    std::array<char, 32> digits{};
    text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), part).ptr);
  } else {
    text += part;
  }
}

template <class... Parts>
std::string cat(const Parts&... parts) {
  std::string text;
  (append(text, parts), ...);
  return text;
}

template <class Items>
std::string join(const Items& items, std::string_view separator = ", ") {
  std::string text;
  std::string_view before;
  for (const auto& item : items) {
    text += before;
    append(text, item);
    before = separator;
  }
  return text;
}

template <class Items>
std::string_view bytes_of(const Items& items) {
  return {reinterpret_cast<const char*>(std::data(items)),
          std::size(items) * sizeof(*std::data(items))};
}

/// "1 column", "3 columns".
inline std::string counted(Index count, std::string_view noun) {
  return cat(count, ' ', noun, count == 1 ? "" : "s");
}

inline std::string rounded(double number, int significant_digits) {
  std::array<char, 32> digits{};
  return {digits.data(), std::to_chars(digits.begin(), digits.end(), number,
                                       std::chars_format::general, significant_digits)
                             .ptr};
}

inline std::string format_bytes(double bytes) {
  constexpr std::array kUnits{"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  std::size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < kUnits.size(); ++unit) bytes /= 1024;
  return cat(rounded(bytes, 4), ' ', kUnits[unit]);
}

constexpr std::string_view dtype_name(DType dtype) {
  return dtype == DType::kF32 ? "f32" : "f64";
}

constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

inline std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

/// User text for a message: quoted, shortened, and free of control characters.
inline std::string quote(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  std::string shown(text.substr(0, kLongest));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' '; }, '?');
  return cat('\'', shown, text.size() > kLongest ? "...'" : "'");
}

}  // namespace drff::detail
