#include "io/text_encoding.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>

namespace drff::io {
namespace {

using namespace std::string_view_literals;

/// Empty if the bytes are not valid in that encoding.
std::optional<std::string> to_utf8(std::string& bytes, const char* encoding) {
  std::string text(3 * bytes.size(), '\0');
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return std::nullopt;
  text.resize(text.size() - out_left);
  return text;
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

void decode_text(InputFile& file, std::vector<std::string>& notes) {
  std::string& bytes = file.bytes;
  if (const char* encoding = wide_encoding(bytes)) {
    std::optional<std::string> text = to_utf8(bytes, encoding);
    if (!text) file.fail("it starts as ", encoding, " text but is truncated or corrupt");
    bytes = std::move(*text);
  }
  if (bytes.find('\0') != std::string::npos) {
    file.fail("it is neither a .npy file nor text: it has a zero byte at offset ",
              bytes.find('\0'));
  }
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  if (bytes.ends_with('\x1A')) bytes.pop_back();  // the end-of-file mark of DOS

  const bool ascii =
      std::all_of(bytes.begin(), bytes.end(), [](unsigned char c) { return c < 0x80; });
  if (ascii || to_utf8(bytes, "UTF-8")) return;
  for (const char* encoding : {"WINDOWS-1252", "ISO-8859-1"}) {
    if (std::optional<std::string> text = to_utf8(bytes, encoding)) {
      bytes = std::move(*text);
      notes.push_back(detail::cat("it is not UTF-8, so its names were read as ", encoding));
      return;
    }
  }
}

}  // namespace drff::io
