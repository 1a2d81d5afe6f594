// sum      := product { '+' product }
// product  := primary { '*' primary }
// primary  := number | '(' sum ')' | 'tensor(' sum { ',' sum } ')'
//           | 'linear(' sum ', matrix=[' list { ',' list } '])'
//           | name [ '(' [ argument { ',' argument } ] ')' ]
// argument := name '=' ( number | list )
// list     := '[' number { ',' number } ']'
#include <charconv>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/kernel.hpp"
#include "drff/limits.hpp"

namespace drff {
namespace {

using detail::cat;

bool is_set(const KernelOptions& options) {
  return !options.lengthscale.values.empty() || !options.gamma.values.empty();
}

bool is_letter(char c) {
  return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

class KernelParser {
 public:
  KernelParser(std::string_view text, KernelOptions fallback)
      : text_(text), fallback_(std::move(fallback)) {}

  Kernel parse() {
    Kernel kernel = sum();
    if (peek() != '\0' || at_ != text_.size()) expected("the end");
    if (is_set(fallback_) && !used_fallback_) {
      throw InvalidArgument("the lengthscale is given both here and outside");
    }
    return kernel;
  }

 private:
  Kernel sum() {
    if (++depth_ > limits::kMaxKernelDepth) {
      throw InvalidArgument(cat("it is nested more than ", limits::kMaxKernelDepth, " deep"));
    }
    Kernel kernel = product();
    while (accept('+')) kernel = kernel + product();
    --depth_;
    return kernel;
  }

  Kernel product() {
    double scale = 1;
    std::optional<Kernel> kernel;
    do {
      if (detail::is_digit(peek()) || peek() == '.' || peek() == '-') {
        scale *= number();
      } else {
        kernel = kernel ? *kernel * primary() : primary();
      }
    } while (accept('*'));
    if (!kernel) expected("'*' and a kernel");
    return scale * *kernel;
  }

  Kernel primary() {
    if (accept('(')) return closed(sum());
    const std::string word = name("a kernel name");
    if (word == "tensor") return tensor();
    return word == "linear" ? linear() : named(word);
  }

  Kernel closed(Kernel kernel) {
    require(')');
    return kernel;
  }

  Kernel tensor() {
    require('(');
    std::vector<Kernel> per_input;
    do {
      per_input.push_back(sum());
    } while (accept(','));
    return closed(tensor_product(per_input));
  }

  Kernel linear() {
    require('(');
    const Kernel inner = sum();
    require(',');
    if (name("matrix") != "matrix") expected("matrix");
    require('=');
    require('[');
    std::vector<double> entries;
    Index rows = 0;
    do {
      const std::vector<double> row = list();
      if (entries.size() != rows * row.size()) expected("a row as long as those before, ending");
      entries.insert(entries.end(), row.begin(), row.end());
      ++rows;
    } while (accept(','));
    require(']');
    return closed(linear_map(
        inner, MatrixView<double>(entries.data(), rows, detail::length(entries) / rows)));
  }

  Kernel named(const std::string& word) {
    KernelOptions own;
    KernelParameters parameters;
    if (accept('(') && !accept(')')) {
      do {
        const std::string key = name("a parameter name, as in nu=2.5,");
        require('=');
        bool repeated = false;
        if (key == "lengthscale" || key == "gamma") {
          PerInput& values = key == "gamma" ? own.gamma : own.lengthscale;
          repeated = !values.values.empty();
          values = peek() == '[' ? list() : std::vector{number()};
        } else {
          repeated = !parameters.emplace(key, number()).second;
        }
        if (repeated) throw InvalidArgument(cat(key, " is given twice"));
      } while (accept(','));
      require(')');
    }
    used_fallback_ = used_fallback_ || !is_set(own);
    return make_kernel(word, parameters, is_set(own) ? own : fallback_);
  }

  std::vector<double> list() {
    require('[');
    std::vector<double> numbers{number()};
    while (accept(',')) numbers.push_back(number());
    require(']');
    return numbers;
  }

  double number() {
    accept('+');
    peek();
    double parsed = 0;
    const auto [end, error] =
        std::from_chars(text_.data() + at_, text_.data() + text_.size(), parsed);
    if (error != std::errc{}) expected("a number");
    at_ = end - text_.data();
    return parsed;
  }

  std::string name(std::string_view what) {
    if (!is_letter(peek())) expected(what);
    const std::size_t start = at_;
    const auto continues = [](char c) {
      return is_letter(c) || detail::is_digit(c) || c == '-' || c == '_' || c == ':';
    };
    while (at_ < text_.size() && continues(text_[at_])) ++at_;
    return detail::lowercase(text_.substr(start, at_ - start));
  }

  /// The next character after any spaces, or 0 at the end.
  char peek() {
    while (at_ < text_.size() && (text_[at_] == ' ' || text_[at_] == '\t')) ++at_;
    return at_ < text_.size() ? text_[at_] : '\0';
  }

  bool accept(char symbol) {
    const bool found = peek() == symbol;
    if (found) ++at_;
    return found;
  }

  void require(char symbol) {
    if (!accept(symbol)) expected(cat('\'', symbol, '\''));
  }

  [[noreturn]] void expected(std::string_view what) const {
    throw InvalidArgument(cat("expected ", what, " at character ", at_ + 1));
  }

  std::string_view text_;
  KernelOptions fallback_;
  std::size_t at_ = 0;
  int depth_ = 0;
  bool used_fallback_ = false;
};

}  // namespace

Kernel parse_kernel(std::string_view text, const KernelOptions& options) {
  const detail::DefaultFloatingPoint environment;
  try {
    return KernelParser(text, options).parse();
  } catch (const InvalidArgument& error) {
    throw InvalidArgument(cat("kernel ", detail::quote(text), ": ", error.what()));
  }
}

}  // namespace drff
