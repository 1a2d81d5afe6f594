#include "io/text_input.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <utility>

#include "base/arithmetic.hpp"
#include "drff/limits.hpp"

namespace drff::io {
namespace {

using namespace std::string_view_literals;

using detail::length;

struct Converted {
  std::string text;
  std::size_t unused = 0;  ///< bytes at the end that are part of a character
  bool valid = false;
};

Converted to_utf8(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return {};
  Converted result{std::string(3 * bytes.size(), '\0'), bytes.size()};
  char* in = bytes.data();
  char* out = result.text.data();
  std::size_t out_left = result.text.size();
  iconv(converter, &in, &result.unused, &out, &out_left);
  result.valid = result.unused == 0 || errno == EINVAL;
  iconv_close(converter);
  result.text.resize(result.text.size() - out_left);
  return result;
}

bool is_ascii(std::string_view text) {
  unsigned char bits = 0;
  for (const char c : text) bits |= static_cast<unsigned char>(c);
  return bits < 0x80;
}

/// By its byte-order mark, or by the zero bytes of its first characters.
const char* wide_encoding(std::string_view bytes) {
  constexpr std::array<std::pair<std::string_view, const char*>, 4> kMarks{
      {{"\xFF\xFE\0\0"sv, "UTF-32LE"},
       {"\0\0\xFE\xFF"sv, "UTF-32BE"},
       {"\xFF\xFE"sv, "UTF-16LE"},
       {"\xFE\xFF"sv, "UTF-16BE"}}};
  for (const auto& [mark, encoding] : kMarks) {
    if (bytes.starts_with(mark)) return encoding;
  }
  if (bytes.size() < 4) return nullptr;
  const auto zeros_only_at = [&](int at) {
    return bytes[at] == 0 && bytes[at + 2] == 0 && bytes[1 - at] != 0 && bytes[3 - at] != 0;
  };
  if (zeros_only_at(0)) return "UTF-16BE";
  return zeros_only_at(1) ? "UTF-16LE" : nullptr;
}

}  // namespace

TextInput::TextInput(InputFile& file, Index block_bytes, std::vector<std::string>& notes)
    : file_(file),
      block_bytes_(block_bytes),
      notes_(notes),
      wide_encoding_(wide_encoding(file.peek(4))) {}

bool TextInput::read_block() {
  if (wide_encoding_ == nullptr) return file_.read(block_bytes_, pending_);
  const bool more = file_.read(block_bytes_, undecoded_);
  const auto [text, unused, valid] = to_utf8(undecoded_, wide_encoding_);
  if (!valid || (!more && unused > 0))
    file_.fail("it starts as ", wide_encoding_, " text but is truncated or corrupt");
  pending_ += text;
  undecoded_.erase(0, undecoded_.size() - unused);
  return more;
}

bool TextInput::append_lines(std::string& text) {
  std::size_t end = 0;
  for (bool more = true; more && end == 0 && !overlong_;) {
    const std::size_t seen = pending_.size();
    more = read_block();
    if (const std::size_t zero = pending_.find('\0', seen); zero != std::string::npos) {
      file_.fail("it is neither a .npy file nor text: it has a zero byte at offset ",
                 passed_ + static_cast<Index>(zero));
    }
    // A carriage return at the very end may yet be followed by its line feed.
    const std::size_t from = seen == 0 ? 0 : seen - 1;
    std::string_view fresh = std::string_view(pending_).substr(from);
    if (fresh.ends_with('\r')) fresh.remove_suffix(1);
    const std::size_t last = fresh.find_last_of("\r\n");
    if (last != std::string_view::npos) end = from + last + 1;
    if (!more && pending_.ends_with('\x1A')) pending_.pop_back();  // the end-of-file mark of DOS
    if (!more) end = pending_.size();
    overlong_ = end == 0 && length(pending_) > limits::kMaxLineBytes;
  }
  if (end == 0) return false;
  std::string lines = std::exchange(pending_, pending_.substr(end));
  lines.resize(end);
  std::size_t marks = 0;
  while (passed_ == 0 && lines.compare(marks, 3, "\xEF\xBB\xBF") == 0) marks += 3;
  lines.erase(0, marks);
  passed_ += static_cast<Index>(end);
  if (wide_encoding_ == nullptr && !is_ascii(lines)) to_unicode(lines);
  text = text.empty() ? std::move(lines) : std::move(text) + lines;
  return true;
}

void TextInput::to_unicode(std::string& lines) {
  for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
    Converted converted = to_utf8(lines, encoding);
    if (!converted.valid || converted.unused > 0) continue;
    lines = std::move(converted.text);
    if (encoding != "UTF-8"sv && !std::exchange(noted_, true))
      notes_.push_back(detail::cat("it is not UTF-8, so its names were read as ", encoding));
    return;
  }
}

}  // namespace drff::io
