#include "io/descriptor.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <tuple>

#include "base/text.hpp"
#include "drff/error.hpp"

namespace drff::io {

std::string last_error() {
  return std::generic_category().message(errno);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) ::close(number_);
}

bool Descriptor::is_at(const std::string& path) const {
  struct stat own {};
  struct stat named {};
  return fstat(number_, &own) == 0 && lstat(path.c_str(), &named) == 0 &&
         own.st_dev == named.st_dev && own.st_ino == named.st_ino;
}

Index Descriptor::read(char* out, Index count, Index offset) const {
  Index done = 0;
  while (done < count) {
    const ssize_t got = offset == kInOrder
                            ? ::read(number_, out + done, count - done)
                            : pread(number_, out + done, count - done, offset + done);
    if (got == 0) break;
    if (got > 0) done += got;
    if (got < 0 && errno != EINTR)
      throw IoError(detail::cat(name_, ": cannot read it: ", last_error()));
  }
  return done;
}

void Descriptor::write(std::string_view bytes, Index offset) const {
  while (!bytes.empty()) {
    const ssize_t written = offset == kInOrder
                                ? ::write(number_, bytes.data(), bytes.size())
                                : pwrite(number_, bytes.data(), bytes.size(), offset);
    if (written < 0 && errno != EINTR) fail_to_write();
    if (written <= 0) continue;
    bytes.remove_prefix(written);
    if (offset != kInOrder) offset += written;
  }
}

// Some file systems have no locks, and need none.
void Descriptor::write_locked(std::string_view bytes, Index offset) const {
  struct statfs system {};
  if (fstatfs(number_, &system) != 0 || system.f_type != NFS_SUPER_MAGIC)
    return write(bytes, offset);
  struct flock range {};
  range.l_type = F_WRLCK;
  range.l_start = offset;
  range.l_len = static_cast<off_t>(bytes.size());
  std::ignore = fcntl(number_, F_SETLKW, &range);
  write(bytes, offset);
  range.l_type = F_UNLCK;
  std::ignore = fcntl(number_, F_SETLK, &range);
}

void Descriptor::sync() const {
  if (fdatasync(number_) != 0 && errno != EINVAL && errno != ENOSYS) fail_to_write();
}

void Descriptor::close() {
  if (::close(std::exchange(number_, -1)) != 0) fail_to_write();
}

void Descriptor::fail_to_write() const {
  throw IoError(detail::cat(name_, ": cannot write it: ", last_error()));
}

}  // namespace drff::io
