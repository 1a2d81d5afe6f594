#include "io/atomic_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <tuple>
#include <utility>

#include "core/text.hpp"
#include "drff/error.hpp"

namespace drff::io {
namespace {

namespace fs = std::filesystem;
using detail::cat;

constexpr mode_t kNewFileMode = 0666;  // less the umask

bool is_standard_output(const struct stat& file) {
  struct stat output {};
  return fstat(STDOUT_FILENO, &output) == 0 && output.st_dev == file.st_dev &&
         output.st_ino == file.st_ino;
}

/// Where a write to `path` lands, so that a link keeps pointing at the new file.
fs::path follow_links(fs::path path) {
  constexpr int kMostLinks = 40;
  std::error_code error;
  for (int hop = 0; hop < kMostLinks && fs::is_symlink(path, error); ++hop) {
    path = path.parent_path() / fs::read_symlink(path, error);
  }
  return path.has_parent_path() ? path : "." / path;
}

}  // namespace

AtomicFile::AtomicFile(const std::string& path) : name_(path == "-" ? "standard output" : path) {
  if (path.empty()) throw InvalidArgument("the output path is empty");
  struct stat existing {};
  const bool exists = path != "-" && stat(path.c_str(), &existing) == 0;
  if (path == "-" || (exists && is_standard_output(existing))) {
    descriptor_ = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  } else if (exists && !S_ISREG(existing.st_mode)) {
    descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else if (exists ? access(path.c_str(), W_OK) == 0 : errno == ENOENT) {
    target_ = follow_links(path);
    open_temporary();
    // Some file systems have no modes to keep.
    if (exists) std::ignore = fchmod(descriptor_, existing.st_mode & 0777);
  }
  if (descriptor_ < 0) fail_to_open();
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

// A file with no name leaves nothing behind, however the process ends. Not every file system has
// such files, and naming one later needs /proc.
void AtomicFile::open_temporary() {
  if (access("/proc/self/fd", X_OK) == 0) {
    descriptor_ =
        open(target_.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, kNewFileMode);
  }
  if (descriptor_ < 0) take_temporary_name();
}

void AtomicFile::take_temporary_name() {
  const bool unnamed = descriptor_ >= 0;
  for (int attempt = 0;; ++attempt) {
    const fs::path name = target_.parent_path() / cat(".drff-", getpid(), '-', attempt, ".part");
    const int result =
        unnamed ? linkat(AT_FDCWD, cat("/proc/self/fd/", descriptor_).c_str(), AT_FDCWD,
                         name.c_str(), AT_SYMLINK_FOLLOW)
                : open(name.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, kNewFileMode);
    if (result >= 0) {
      if (!unnamed) descriptor_ = result;
      temporary_ = name;
      return;
    }
    if (errno != EEXIST) unnamed ? fail_to_write() : fail_to_open();
  }
}

void AtomicFile::require_space(Index bytes) const {
  struct statvfs disk {};
  if (target_.empty() || fstatvfs(descriptor_, &disk) != 0 || disk.f_blocks == 0) return;
  const double free = static_cast<double>(disk.f_bfree) * static_cast<double>(disk.f_frsize);
  if (static_cast<double>(bytes) > free) {
    throw IoError(cat(name_, ": not enough disk space: it needs ",
                      detail::format_bytes(static_cast<double>(bytes)), " and ",
                      detail::format_bytes(free), " is free"));
  }
}

void AtomicFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail_to_write();
    if (written > 0) bytes.remove_prefix(written);
  }
}

void AtomicFile::commit() {
  if (!target_.empty() && temporary_.empty()) take_temporary_name();
  // A network file system may report a failed write only now.
  if (close(std::exchange(descriptor_, -1)) != 0) fail_to_write();
  if (target_.empty()) return;
  if (rename(temporary_.c_str(), target_.c_str()) != 0) fail_to_write();
  temporary_.clear();
}

void AtomicFile::fail_to_open() const {
  throw InvalidArgument(cat(name_, ": cannot create it: ", std::generic_category().message(errno)));
}

void AtomicFile::fail_to_write() const {
  throw IoError(cat(name_, ": cannot write it: ", std::generic_category().message(errno)));
}

}  // namespace drff::io
