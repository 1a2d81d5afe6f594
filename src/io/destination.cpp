#include "io/destination.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <tuple>

#include "base/text.hpp"
#include "drff/error.hpp"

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

Destination::Destination(const std::string& path) : name_(path == "-" ? "standard output" : path) {
  if (path.empty()) throw InvalidArgument("the output path is empty");
  struct stat existing {};
  const bool exists = path != "-" && stat(path.c_str(), &existing) == 0;
  standard_output_ = path == "-" || (exists && is_standard_output(existing));
  if (standard_output_ || (exists && !S_ISREG(existing.st_mode))) return;
  if (exists ? access(path.c_str(), W_OK) != 0 : errno != ENOENT) fail_to_create();
  target_ = follow_links(path);
  if (exists) earlier_mode_ = existing.st_mode & 0777;
}

Descriptor Destination::open_directly() const {
  Descriptor file(standard_output_ ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                                   : open(name_.c_str(), O_WRONLY | O_CLOEXEC),
                  name_);
  if (!file) fail_to_create();
  return file;
}

Descriptor Destination::adopt(int opened) const {
  if (opened < 0) fail_to_create();
  // Some file systems have no modes to keep.
  if (earlier_mode_) std::ignore = fchmod(opened, *earlier_mode_);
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

// If the name reached the disk before the bytes, a power cut would lose the earlier file too.
void Destination::replace_with(Descriptor& file, const fs::path& path) const {
  if (earlier_mode_ && fdatasync(file.number()) != 0 && errno != EINVAL) file.fail_to_write();
  file.close();
  if (rename(path.c_str(), target_.c_str()) != 0) file.fail_to_write();
}

void Destination::fail_to_create() const {
  throw InvalidArgument(cat(name_, ": cannot create it: ", last_error()));
}

}  // namespace drff::io
