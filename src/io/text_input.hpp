#pragma once

#include <string>
#include <vector>

#include "io/input_file.hpp"

namespace drff::io {

/// A file as UTF-8 with no byte-order mark, in whole lines. Bytes that are not Unicode are taken as
/// Windows-1252, with a note: that can change names, never numbers.
class TextInput {
 public:
  TextInput(InputFile& file, Index block_bytes, std::vector<std::string>& notes);

  /// Appends the next lines, of which only the file's last may lack its end. False if there are no
  /// more.
  bool append_lines(std::string& text);

  /// Whether the lines stopped at one that is longer than limits::kMaxLineBytes.
  [[nodiscard]] bool overlong() const { return overlong_; }

 private:
  /// Adds a block to the pending text. False at the end of the file.
  bool read_block();
  void to_unicode(std::string& lines);

  InputFile& file_;
  Index block_bytes_;
  std::vector<std::string>& notes_;
  const char* wide_encoding_;  ///< UTF-16 or UTF-32, or null
  std::string undecoded_;      ///< part of a wide character
  std::string pending_;        ///< part of a line
  Index passed_ = 0;           ///< bytes before that
  bool noted_ = false;
  bool overlong_ = false;
};

}  // namespace drff::io
