#pragma once

#include <string>
#include <string_view>
#include <utility>

#include "drff/view.hpp"

namespace drff::io {

/// What errno says.
std::string last_error();

/// An open file. Each transfer is whole, or throws IoError with the file's name and the cause.
class Descriptor {
 public:
  Descriptor() = default;
  /// A negative `number` is no file.
  Descriptor(int number, std::string_view name) : number_(number), name_(name) {}
  Descriptor(Descriptor&& other) noexcept { *this = std::move(other); }
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    std::swap(name_, other.name_);
    return *this;
  }
  ~Descriptor();

  explicit operator bool() const { return number_ >= 0; }
  [[nodiscard]] int number() const { return number_; }

  /// Whether `path` still names this file.
  [[nodiscard]] bool is_at(const std::string& path) const;

  static constexpr Index kInOrder = -1;

  /// Fewer than `count` bytes come only at the end of the file.
  Index read(char* out, Index count, Index offset = kInOrder) const;
  void write(std::string_view bytes, Index offset = kInOrder) const;
  /// For a file that other machines write too. NFS writes whole cached pages back, unless the range
  /// is locked.
  void write_locked(std::string_view bytes, Index offset) const;
  /// Returns when the bytes are on the disk.
  void sync() const;
  /// A network file system may report a failed write only now.
  void close();

  [[noreturn]] void fail_to_write() const;

 private:
  int number_ = -1;
  std::string name_;
};

}  // namespace drff::io
