#pragma once

#include "io/destination.hpp"

namespace drff::io {

/// Bytes that replace the file at a destination only when they are complete.
class AtomicFile {
 public:
  explicit AtomicFile(const std::string& path, std::optional<FileFormat> format = {});
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  [[nodiscard]] const Destination& destination() const { return destination_; }
  void write(std::string_view bytes) { file_.write(bytes); }
  void commit();

 private:
  /// Calls `make(path)` on names beside the target until one is not taken, and returns its result.
  template <class Make>
  int take_temporary_name(Make&& make);

  Destination destination_;
  std::filesystem::path temporary_;  ///< empty while the file has no name
  Descriptor file_;
};

}  // namespace drff::io
