#include "io/npy_header.hpp"

#include <bit>
#include <charconv>
#include <set>

#include "base/arithmetic.hpp"
#include "drff/limits.hpp"

namespace drff::io {
namespace {

class DictionaryParser {
 public:
  DictionaryParser(const InputFile& file, std::string_view text) : file_(file), rest_(text) {}

  NpyHeader parse() {
    NpyHeader header;
    std::set<std::string> keys;
    require("{");
    while (!accept("}")) {
      const std::string key = string();
      require(":");
      if (key == "descr") {
        if (accept("[")) file_.fail("it holds a structured array; save plain numbers instead");
        header.descr = string();
      } else if (key == "fortran_order") {
        header.fortran_order = accept("True");
        if (!header.fortran_order) require("False");
      } else if (key == "shape") {
        header.shape = tuple();
      } else {
        malformed("it has the unknown key " + detail::quote(key));
      }
      keys.insert(key);
      accept(",");
    }
    if (keys.size() != 3) malformed("it must give descr, fortran_order and shape");
    return header;
  }

 private:
  std::string string() {
    const char mark = accept("\"") ? '"' : '\'';
    if (mark == '\'') require("'");
    const std::size_t end = rest_.find(mark);
    if (end == std::string_view::npos) malformed("a string does not end");
    std::string text(rest_.substr(0, end));
    rest_.remove_prefix(end + 1);
    return text;
  }

  std::vector<Index> tuple() {
    std::vector<Index> extents;
    require("(");
    while (!accept(")")) {
      Index extent = 0;
      const auto [end, error] = std::from_chars(rest_.begin(), rest_.end(), extent);
      if (error != std::errc{} || extent < 0) malformed("its shape is not a list of sizes");
      rest_.remove_prefix(end - rest_.begin());
      extents.push_back(extent);
      accept("L");  // Python 2's long integers
      accept(",");
    }
    return extents;
  }

  bool accept(std::string_view token) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    const bool found = rest_.starts_with(token);
    if (found) rest_.remove_prefix(token.size());
    return found;
  }

  void require(std::string_view token) {
    if (!accept(token)) malformed(detail::cat("expected ", token, " at ", detail::quote(rest_)));
  }

  [[noreturn]] void malformed(const std::string& cause) const {
    file_.fail("the .npy header is malformed: ", cause);
  }

  const InputFile& file_;
  std::string_view rest_;
};

}  // namespace

NpyHeader read_npy_header(InputFile& file) {
  std::string bytes;
  const auto read = [&](Index count) {
    if (!file.read(count, bytes)) file.fail("it is truncated within its .npy header");
  };
  const auto byte = [&](Index at) -> Index { return static_cast<unsigned char>(bytes[at]); };
  read(8);
  const Index version = byte(6);
  if (version < 1 || version > 3) {
    file.fail("it is in .npy version ", version, "; versions 1 to 3 can be read");
  }
  read(version == 1 ? 2 : 4);
  Index size = 0;
  for (Index at = detail::length(bytes) - 1; at >= 8; --at) size = size * 256 + byte(at);
  if (size > limits::kMaxNpyHeaderBytes) {
    file.fail("it is truncated or corrupt: its .npy header claims to be ", size,
              " bytes long, and the limit is ", limits::kMaxNpyHeaderBytes);
  }
  bytes.clear();
  read(size);
  return DictionaryParser(file, bytes).parse();
}

std::string format_npy_header(DType dtype, const std::vector<Index>& shape) {
  constexpr Index kPrefix = 10;
  constexpr Index kAlignment = 64;
  std::string text =
      detail::cat("{'descr': '", std::endian::native == std::endian::big ? '>' : '<',
                  dtype == DType::kF32 ? "f4" : "f8", "', 'fortran_order': False, 'shape': (",
                  detail::join(shape), shape.size() == 1 ? ",), }" : "), }");
  text.resize(detail::round_up(kPrefix + detail::length(text) + 1, kAlignment) - kPrefix, ' ');
  text.back() = '\n';
  return detail::cat(kNpyMagic, '\1', '\0', static_cast<char>(text.size() % 256),
                     static_cast<char>(text.size() / 256), text);
}

}  // namespace drff::io
