#pragma once

#include <algorithm>
#include <cctype>
#include <string>
#include <string_view>

#include "ptx/program.hpp"

namespace drff::ptx {

/// Words, which may hold dots, and single marks. Comments are passed over.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : rest_(text) { advance(); }

  /// Empty at the end.
  [[nodiscard]] std::string_view peek() const { return token_; }

  std::string_view take() {
    if (token_.empty()) throw Unsupported("the PTX ends too soon");
    const std::string_view taken = token_;
    advance();
    return taken;
  }

  bool take(std::string_view wanted) {
    if (token_ != wanted) return false;
    advance();
    return true;
  }

  void expect(std::string_view wanted) {
    if (!take(wanted)) refuse("expected " + std::string(wanted));
  }

  void skip_past(std::string_view mark) {
    while (!take(mark)) take();
  }

  /// Its bits: an integer, or a float or a double in hexadecimal.
  Word take_number() {
    const bool is_negative = take("-");
    std::string digits(take());
    if (std::isdigit(static_cast<unsigned char>(digits[0])) == 0) refuse("expected a number");
    if (digits.starts_with("0f") || digits.starts_with("0d")) digits[1] = 'x';
    const Word bits = std::stoull(digits, nullptr, 0);
    return is_negative ? 0 - bits : bits;
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw Unsupported(cause + ", before: " + std::string(token_) +
                      std::string(rest_.substr(0, 60)));
  }

 private:
  static bool is_in_word(char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("_$%.").find(letter) != std::string_view::npos;
  }

  void advance() {
    const auto skip_to = [this](std::size_t at) {
      rest_.remove_prefix(std::min(at, rest_.size()));
    };
    for (skip_to(rest_.find_first_not_of(" \t\n")); rest_.starts_with("//");
         skip_to(rest_.find_first_not_of(" \t\n")))
      skip_to(rest_.find('\n'));
    const auto word = std::ranges::find_if_not(rest_, is_in_word) - rest_.begin();
    token_ = rest_.substr(0, std::max<std::size_t>(word, 1));
    rest_.remove_prefix(token_.size());
  }

  std::string_view rest_;
  std::string_view token_;
};

}  // namespace drff::ptx
