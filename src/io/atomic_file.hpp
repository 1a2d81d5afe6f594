#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "drff/view.hpp"

namespace drff::io {

/// Bytes that replace the file at a path only when they are complete. Pipes, devices and standard
/// output ("-") cannot be replaced, and are written directly.
class AtomicFile {
 public:
  explicit AtomicFile(const std::string& path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  /// Refuses now what would fill the disk later.
  void require_space(Index bytes) const;
  void write(std::string_view bytes);
  void commit();

 private:
  void open_temporary();
  /// Gives the open file, or a new one, an unused name beside the target.
  void take_temporary_name();
  [[noreturn]] void fail_to_open() const;
  [[noreturn]] void fail_to_write() const;

  std::string name_;
  std::filesystem::path target_;     ///< empty if written directly
  std::filesystem::path temporary_;  ///< empty while the file has no name
  int descriptor_ = -1;
};

}  // namespace drff::io
