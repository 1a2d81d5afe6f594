#pragma once

#include <string>

#include "core/text.hpp"
#include "drff/error.hpp"

namespace drff::io {

/// The whole of a file, a pipe or standard input.
struct InputFile {
  explicit InputFile(const std::string& path);

  /// Throws InvalidArgument, with the file's name before the cause.
  template <class... Parts>
  [[noreturn]] void fail(const Parts&... cause) const {
    throw InvalidArgument(detail::cat(name, ": ", cause...));
  }

  std::string name;
  std::string bytes;
};

}  // namespace drff::io
