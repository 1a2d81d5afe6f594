#include "io/destination.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <tuple>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "io/hdf5_plugin.hpp"

namespace drff::io {
namespace {

namespace fs = std::filesystem;
using detail::cat;

bool is_standard_output(const struct stat& file) {
  struct stat output {};
  return fstat(STDOUT_FILENO, &output) == 0 && output.st_dev == file.st_dev &&
         output.st_ino == file.st_ino;
}

fs::path follow_links(fs::path path) {
  constexpr int kMostLinks = 40;
  std::error_code error;
  for (int hop = 0; hop < kMostLinks && fs::is_symlink(path, error); ++hop) {
    path = path.parent_path() / fs::read_symlink(path, error);
  }
  return path.has_parent_path() ? path : "." / path;
}

}  // namespace

Destination::Destination(const std::string& path, std::optional<FileFormat> format)
    : name_(path == "-" ? "standard output" : path),
      format_(format.value_or(FileFormat::kNpy)),
      dataset_(format ? split_dataset_path(path) : DatasetPath{path}) {
  if (path.empty()) throw InvalidArgument("the output path is empty");
  if (!dataset_.dataset.empty()) format_ = FileFormat::kHdf5;
  if (dataset_.dataset.empty()) dataset_.dataset = "/data";
  const std::string& file = dataset_.file;
  struct stat existing {};
  const bool exists = path != "-" && stat(file.c_str(), &existing) == 0;
  standard_output_ = path == "-" || (exists && is_standard_output(existing));
  if (standard_output_ || (exists && !S_ISREG(existing.st_mode))) return;
  if (exists ? access(file.c_str(), W_OK) != 0 : errno != ENOENT) fail_to_create();
  target_ = follow_links(file);
  spare_other_data();
  if (exists) earlier_ = {existing.st_mode & 0777, existing.st_uid, existing.st_gid};
}

void Destination::spare_other_data() const {
  if (format_ != FileFormat::kHdf5) return;
  const Hdf5Plugin& plugin = hdf5_plugin(name_);
  std::error_code absent;
  if (fs::file_size(target_, absent) > 0 && !absent) plugin.require_nothing_else(dataset_);
}

Descriptor Destination::open_directly() const {
  Descriptor file(standard_output_ ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                                   : open(dataset_.file.c_str(), O_WRONLY | O_CLOEXEC),
                  name_);
  if (!file) fail_to_create();
  return file;
}

Descriptor Destination::adopt(int opened) const {
  if (opened < 0) fail_to_create();
  // Some file systems have no modes or owners to keep, and a user may give away only the group.
  if (earlier_ && fchown(opened, earlier_->owner, earlier_->group) != 0)
    std::ignore = fchown(opened, static_cast<uid_t>(-1), earlier_->group);
  if (earlier_) std::ignore = fchmod(opened, earlier_->mode);
  return {opened, name_};
}

void Destination::require_space(double bytes) const {
  struct statvfs disk {};
  if (is_direct() || statvfs(target_.parent_path().c_str(), &disk) != 0 || disk.f_blocks == 0)
    return;
  const double free = static_cast<double>(disk.f_bavail) * static_cast<double>(disk.f_frsize);
  if (bytes > free) {
    throw OutOfSpace(cat(name_, ": not enough disk space: it needs ", detail::format_bytes(bytes),
                         " and ", detail::format_bytes(free), " is free"));
  }
}

void Destination::require_own(const Descriptor& file, const fs::path& path) const {
  if (file.is_at(path)) return;
  throw IoError(cat(name_, ": its unfinished file ", path.string(),
                    " was removed or replaced while it was being written"));
}

// If the name reached the disk before the bytes, a power cut would leave a part of the file.
void Destination::replace_with(Descriptor& file, const fs::path& path) const {
  file.sync();
  require_own(file, path);
  spare_other_data();
  file.close();
  if (rename(path.c_str(), target_.c_str()) != 0) {
    if (errno != EBUSY && errno != EXDEV) file.fail_to_write();
    return copy_over_target(path);
  }
  const Descriptor directory(
      open(target_.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), name_);
  if (directory) std::ignore = fsync(directory.number());  // the file is whole either way
}

// The complete file stays until its copy is, so a failure loses nothing.
void Destination::copy_over_target(const fs::path& path) const {
  fs::path kept = target_;
  kept += ".drff-whole";
  if (rename(path.c_str(), kept.c_str()) != 0) kept = path;
  const std::string name =
      cat(name_, " (which is mounted, and whose new contents are in ", kept.string(), ')');
  const Descriptor from(open(kept.c_str(), O_RDONLY | O_CLOEXEC), name);
  Descriptor to(from ? open(target_.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC) : -1, name);
  if (!to) to.fail_to_write();
  std::string buffer(1 << 20, '\0');
  while (const Index count = from.read(buffer.data(), detail::length(buffer)))
    to.write(std::string_view(buffer).substr(0, count));
  to.sync();
  to.close();
  unlink(kept.c_str());
}

void Destination::fail_to_create() const {
  throw InvalidArgument(cat(name_, ": cannot create it: ", last_error()));
}

}  // namespace drff::io
