// Named arrays of doubles and named texts in the safetensors layout, closed by a checksum.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/matrix.hpp"

namespace drff::io {

using Texts = std::map<std::string, std::string>;

struct TensorView {
  std::string name;
  std::vector<Index> shape;
  const double* data;
};

void write_tensors(const std::string& path, const Texts& texts,
                   const std::vector<TensorView>& tensors);
/// The contents of that file.
std::string encode_tensors(const Texts& texts, const std::vector<TensorView>& tensors);

/// Each member refuses, with the file's name and the cause, what it cannot read.
class TensorFile {
 public:
  /// Checks the header only, so that a caller can check the version before anything else.
  explicit TensorFile(const std::string& path);
  /// The same for a file's contents, which must outlive this.
  TensorFile(std::string name, std::string_view contents);
  TensorFile(const TensorFile&) = delete;
  TensorFile& operator=(const TensorFile&) = delete;

  /// Checks the length and the checksum.
  void verify() const;

  /// From now on, every name is looked up with this in front.
  void enter(std::string prefix) { prefix_ = std::move(prefix); }

  [[nodiscard]] const std::string& name() const { return name_; }
  /// Throws InvalidArgument, with that name before the cause.
  template <class... Parts>
  [[noreturn]] void fail(const Parts&... cause) const {
    throw InvalidArgument(detail::cat(name_, ": ", cause...));
  }

  /// Empty if there is none.
  [[nodiscard]] std::string text(const std::string& name) const;
  [[nodiscard]] bool has(const std::string& name) const {
    return entries_.contains(prefix_ + name);
  }
  /// A finite array of this shape, where -1 is any positive extent. One axis gives one row.
  [[nodiscard]] Matrix<double> read(const std::string& name, const std::vector<Index>& shape) const;
  /// The same entries in one list.
  [[nodiscard]] std::vector<double> read_list(const std::string& name,
                                              const std::vector<Index>& shape) const {
    const Matrix<double> array = read(name, shape);
    return {array.data(), array.data() + array.size()};
  }

 private:
  struct Entry {
    std::string dtype;
    std::vector<Index> shape;
    Index begin;
    Index end;
  };

  void check_start(std::string_view start) const;
  void read_header();

  std::string name_;
  std::string prefix_;
  std::string read_from_disk_;
  std::string_view bytes_;
  Index data_start_ = 0;
  Texts texts_;
  std::map<std::string, Entry> entries_;
};

}  // namespace drff::io
