// Reads a decimal number of up to 19 digits, correctly rounded. fast_float does the rounding. Its
// own scanner takes twice as long on a table, and knows neither "+1" nor Fortran's 1.0D-3.
#pragma once

#include <fast_float/fast_float.h>

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include "base/text.hpp"

namespace drff::io {

inline constexpr int kExactPowersOfTen = 23;

template <class Number, int Count>
inline constexpr auto kPowersOfTen = [] {
  std::array<Number, Count> powers{1};
  for (int k = 1; k < Count; ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();

/// Appends the digits at `at` to `number`, and returns their end. Runs of eight bytes are taken
/// without a branch on their length, which varies from cell to cell.
inline const char* read_digits(const char* at, const char* end, std::uint64_t& number) {
  static_assert(std::endian::native == std::endian::little);
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  while (end - at >= 8) {
    std::uint64_t bytes = 0;
    std::memcpy(&bytes, at, 8);
    bytes ^= '0' * kOnes;
    const int count = std::countr_zero(((bytes + 0x76 * kOnes) | bytes) & 0x80 * kOnes) / 8;
    if (count == 0) return at;
    // Neighbours are joined into pairs, fours, and all eight.
    bytes <<= 64 - 8 * count;
    bytes = (bytes * 10 + (bytes >> 8)) & 0x00FF00FF00FF00FF;
    bytes = (bytes * 100 + (bytes >> 16)) & 0x0000FFFF0000FFFF;
    bytes = (bytes * 10'000 + (bytes >> 32)) & 0xFFFFFFFF;
    number = number * kPowersOfTen<std::uint64_t, 9>[count] + bytes;
    at += count;
    if (count < 8) return at;
  }
  for (; detail::is_digit(*at); ++at) number = 10 * number + (*at - '0');
  return at;
}

/// Past the finite number at `at`, or null. A line end comes before `end`.
[[gnu::always_inline]] inline const char* read_plain_number(const char* at, const char* end,
                                                            char mark, double& out) {
  constexpr Index kMostDigits = 19;
  // Signs are random, so they must not become branches. '-' is '+' + 2.
  const auto from_plus = static_cast<std::uint64_t>(*at - '+');
  const auto is_signed = static_cast<std::uint64_t>((from_plus & ~std::uint64_t{2}) == 0);
  const std::uint64_t sign = is_signed & from_plus >> 1;
  at += is_signed;
  const char* const start = at;
  std::uint64_t digits = 0;
  for (; detail::is_digit(*at); ++at) digits = 10 * digits + (*at - '0');
  Index count = at - start;
  Index exponent = 0;
  if (*at == mark) {
    const char* const fraction = ++at;
    at = read_digits(at, end, digits);
    exponent = fraction - at;
    count -= exponent;
    if (exponent == 0) return nullptr;
  }
  for (const char* zero = start; count > kMostDigits && (*zero == '0' || *zero == mark); ++zero)
    count -= *zero == '0' ? 1 : 0;
  if (count == 0 || count > kMostDigits) return nullptr;
  if ((*at | 0x21) == 'e') {  // D, E, d or e
    const Index direction = *++at == '-' ? -1 : 1;
    at += (direction < 0 ? 1 : 0) + (*at == '+' ? 1 : 0);
    const char* const first = at;
    Index stated = 0;
    for (; detail::is_digit(*at) && at - first < 4; ++at) stated = 10 * stated + (*at - '0');
    if (at == first) return nullptr;
    exponent += direction * stated;
  }

  double magnitude = 0;
  if (digits < std::uint64_t{1} << 53 && -exponent < kExactPowersOfTen && exponent <= 0) {
    // Both are exact, so the quotient is rounded once.
    magnitude = static_cast<double>(static_cast<Index>(digits)) /
                kPowersOfTen<double, kExactPowersOfTen>[-exponent];
  } else {
    using Format = fast_float::binary_format<double>;
    const auto rounded = fast_float::compute_float<Format>(exponent, digits);
    if (rounded.power2 < 0 || rounded.power2 == Format::infinite_power()) return nullptr;
    fast_float::to_float(false, rounded, magnitude);
  }
  out = std::bit_cast<double>(std::bit_cast<std::uint64_t>(magnitude) | sign << 63);
  return at;
}

}  // namespace drff::io
