// kernel   := name [ '(' [ argument { ',' argument } ] ')' ]
// argument := name '=' ( number | '[' number { ',' number } ']' )
#include <charconv>
#include <map>

#include "core/text.hpp"
#include "drff/error.hpp"
#include "drff/kernel.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::quote;

using Arguments = std::map<std::string, std::vector<double>>;

class KernelParser {
 public:
  explicit KernelParser(std::string_view text) : text_(text) {}

  Kernel parse(const KernelOptions& fallback) {
    const std::string family = name("a kernel name");
    if (family != "gaussian" && family != "matern") {
      fail(cat("unknown kernel ", quote(family), "; the kernels are gaussian and matern(nu=...)"));
    }
    Arguments given = arguments();
    skip_spaces();
    if (at_ != text_.size()) expected("the end");

    const bool is_matern = family == "matern";
    const std::vector<double> nu = is_matern ? take(given, "nu") : std::vector<double>{};
    const KernelOptions own{take(given, "lengthscale"), take(given, "gamma")};
    if (!given.empty()) {
      fail(cat(family, " has no parameter ", quote(given.begin()->first), "; it takes ",
               is_matern ? "nu and lengthscale" : "lengthscale or gamma"));
    }
    if (is_set(own) && is_set(fallback)) fail("the lengthscale is given both here and outside");
    const KernelOptions& options = is_set(own) ? own : fallback;
    if (!is_matern) return gaussian(options);
    if (nu.size() != 1) fail("matern needs one nu, as in matern(nu=2.5)");
    return matern(nu.front(), options);
  }

 private:
  static bool is_set(const KernelOptions& options) {
    return !options.lengthscale.values.empty() || !options.gamma.values.empty();
  }

  static std::vector<double> take(Arguments& given, const std::string& key) {
    auto entry = given.extract(key);
    return entry ? std::move(entry.mapped()) : std::vector<double>{};
  }

  Arguments arguments() {
    Arguments given;
    if (!accept('(') || accept(')')) return given;
    do {
      const std::string key = name("a parameter name, as in nu=2.5,");
      require('=');
      if (!given.emplace(key, numbers()).second) fail(cat(key, " is given twice"));
    } while (accept(','));
    require(')');
    return given;
  }

  std::vector<double> numbers() {
    if (!accept('[')) return {number()};
    std::vector<double> list{number()};
    while (accept(',')) list.push_back(number());
    require(']');
    return list;
  }

  double number() {
    accept('+');
    skip_spaces();
    double parsed = 0;
    const auto [end, error] =
        std::from_chars(text_.data() + at_, text_.data() + text_.size(), parsed);
    if (error != std::errc{}) expected("a number");
    at_ = end - text_.data();
    return parsed;
  }

  std::string name(std::string_view what) {
    skip_spaces();
    const std::size_t start = at_;
    const auto is_letter = [](char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; };
    while (at_ < text_.size() && (is_letter(text_[at_]) || (at_ > start && text_[at_] == '-'))) {
      ++at_;
    }
    if (at_ == start) expected(what);
    return detail::lowercase(text_.substr(start, at_ - start));
  }

  void skip_spaces() {
    while (at_ < text_.size() && (text_[at_] == ' ' || text_[at_] == '\t')) ++at_;
  }

  bool accept(char symbol) {
    skip_spaces();
    const bool found = at_ < text_.size() && text_[at_] == symbol;
    if (found) ++at_;
    return found;
  }

  void require(char symbol) {
    if (!accept(symbol)) expected(cat('\'', symbol, '\''));
  }

  [[noreturn]] void expected(std::string_view what) const {
    fail(cat("expected ", what, " at character ", at_ + 1));
  }

  [[noreturn]] void fail(const std::string& cause) const {
    throw InvalidArgument(cat("kernel ", quote(text_), ": ", cause));
  }

  std::string_view text_;
  std::size_t at_ = 0;
};

}  // namespace

Kernel parse_kernel(std::string_view text, const KernelOptions& options) {
  return KernelParser(text).parse(options);
}

}  // namespace drff
