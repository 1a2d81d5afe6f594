// Bytes that can be read in any order without all being in memory.
#pragma once

#include <sys/stat.h>

#include <string>
#include <string_view>
#include <vector>

#include "io/descriptor.hpp"

namespace drff::io {

class ByteStore {
 public:
  virtual ~ByteStore() = default;
  [[nodiscard]] virtual Index size() const = 0;
  /// Threads may call this at the same time.
  virtual void read(Index offset, Index count, char* out) const = 0;
  /// Has the system fetch these bytes in the background.
  virtual void expect(Index offset, Index count) const = 0;
};

/// The rest of a regular file. A read fails if the file has been written to since it was opened.
class FileBytes final : public ByteStore {
 public:
  FileBytes(Descriptor file, std::string name, const struct stat& opened, Index start);

  [[nodiscard]] Index size() const override { return opened_.st_size - start_; }
  void read(Index offset, Index count, char* out) const override;
  void expect(Index offset, Index count) const override;

 private:
  Descriptor file_;
  std::string name_;
  struct stat opened_;
  Index start_;
};

/// Keeps what came from a pipe or a parser: the first bytes in memory, and the rest in a temporary
/// file that has no name.
class Spool final : public ByteStore {
 public:
  Spool(std::string name, Index memory_bytes);

  void append(std::string_view bytes);

  [[nodiscard]] Index size() const override { return size_; }
  void read(Index offset, Index count, char* out) const override;
  void expect(Index offset, Index count) const override;

 private:
  void open_overflow();

  std::string name_;
  Index memory_bytes_;
  Index size_ = 0;
  std::vector<std::string> pages_;
  Descriptor overflow_;
};

}  // namespace drff::io
