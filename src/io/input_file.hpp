#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/io.hpp"
#include "io/byte_store.hpp"

namespace drff::io {

/// A file, a pipe or standard input, read from front to back.
class InputFile {
 public:
  explicit InputFile(const std::string& given);

  /// The next `count` bytes, or all that are left, without passing them. The view lasts until the
  /// next call.
  std::string_view peek(Index count);
  /// Passes the next `count` bytes, or all that are left, and appends them. False if there were
  /// fewer.
  bool read(Index count, std::string& out);
  /// The same, for reading in any order. A regular file is left where it is.
  std::unique_ptr<ByteStore> take(Index count, Index memory_bytes);
  /// How many bytes are left. Of a pipe that is not known.
  [[nodiscard]] std::optional<Index> remaining() const;

  /// Throws InvalidArgument, with the file's name before the cause.
  template <class... Parts>
  [[noreturn]] void fail(const Parts&... cause) const {
    throw InvalidArgument(detail::cat(name, ": ", cause...));
  }

  const std::string name;
  const DatasetPath path;

 private:
  /// Appends up to `count` bytes from the descriptor.
  void fetch(Index count, std::string& out);
  [[nodiscard]] Index position() const;

  Descriptor file_;
  struct stat status_ {};
  std::string peeked_;
  bool ended_ = false;  ///< a terminal would wait again
};

}  // namespace drff::io
