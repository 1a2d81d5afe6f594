#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>

#include "drff/io.hpp"
#include "io/descriptor.hpp"

namespace drff::io {

/// Where output to a path lands: in a regular file, which a complete one replaces, or in a pipe, a
/// device or standard output ("-"), which is written directly.
class Destination {
 public:
  /// `format` is that of an array, if the file is to hold one.
  explicit Destination(const std::string& path, std::optional<FileFormat> format = {});

  [[nodiscard]] FileFormat format() const { return format_; }
  /// Of an HDF5 file.
  [[nodiscard]] const DatasetPath& dataset() const { return dataset_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_direct() const { return target_.empty(); }
  /// Past any links, so that those point at the new file.
  [[nodiscard]] const std::filesystem::path& target() const { return target_; }

  [[nodiscard]] Descriptor open_directly() const;
  /// The result of open(2) for a file beside the target, which gets the target's owner and
  /// permissions.
  [[nodiscard]] Descriptor adopt(int opened) const;
  /// Refuses now what would fill the disk later.
  void require_space(double bytes) const;
  /// Throws IoError unless `path` still names `file`. Another job's file may have taken its place.
  void require_own(const Descriptor& file, const std::filesystem::path& path) const;
  /// Syncs and closes `file`, which is at `path`, and puts it in the target's place.
  void replace_with(Descriptor& file, const std::filesystem::path& path) const;

  [[noreturn]] void fail_to_create() const;

 private:
  struct Ownership {
    mode_t mode;
    uid_t owner;
    gid_t group;
  };

  /// For a file that is a mount point, which no other can be renamed to.
  void copy_over_target(const std::filesystem::path& path) const;

  void spare_other_data() const;

  std::string name_;
  FileFormat format_;
  DatasetPath dataset_;
  bool standard_output_ = false;
  std::filesystem::path target_;
  std::optional<Ownership> earlier_;
};

inline constexpr mode_t kNewFileMode = 0666;  // less the umask

}  // namespace drff::io
