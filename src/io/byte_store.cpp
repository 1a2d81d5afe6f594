#include "io/byte_store.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"

namespace drff::io {
namespace {

using detail::cat;
using detail::length;

constexpr Index kPageBytes = 1 << 20;

/// /tmp is often held in memory, and /var/tmp is not.
std::string temporary_directory() {
  const char* chosen = std::getenv("TMPDIR");
  if (chosen != nullptr && *chosen != '\0') return chosen;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

}  // namespace

FileBytes::FileBytes(Descriptor file, std::string name, const struct stat& opened, Index start)
    : file_(std::move(file)), name_(std::move(name)), opened_(opened), start_(start) {}

void FileBytes::read(Index offset, Index count, char* out) const {
  struct stat now {};
  if (file_.read(out, count, start_ + offset) != count || fstat(file_.number(), &now) != 0 ||
      now.st_mtim.tv_sec != opened_.st_mtim.tv_sec ||
      now.st_mtim.tv_nsec != opened_.st_mtim.tv_nsec) {
    throw IoError(name_ + ": it was changed while it was being read");
  }
}

void FileBytes::expect(Index offset, Index count) const {
  posix_fadvise(file_.number(), start_ + offset, count, POSIX_FADV_WILLNEED);
}

Spool::Spool(std::string name, Index memory_bytes)
    : name_(std::move(name)), memory_bytes_(std::max<Index>(memory_bytes, 0)) {}

void Spool::append(std::string_view bytes) {
  while (!bytes.empty() && size_ < memory_bytes_) {
    if (size_ % kPageBytes == 0) pages_.emplace_back().reserve(size_ == 0 ? 0 : kPageBytes);
    const Index count =
        std::min({length(bytes), kPageBytes - size_ % kPageBytes, memory_bytes_ - size_});
    pages_.back() += bytes.substr(0, count);
    bytes.remove_prefix(count);
    size_ += count;
  }
  if (bytes.empty()) return;
  if (!overflow_) open_overflow();
  overflow_.write(bytes);
  size_ += length(bytes);
}

void Spool::open_overflow() {
  const std::string directory = temporary_directory();
  const std::string name =
      cat("the temporary copy of ", name_, " in ", directory, " (TMPDIR names another place)");
  std::string path = directory + "/drff-XXXXXX";
  overflow_ = {mkostemp(path.data(), O_CLOEXEC), name};
  if (!overflow_) overflow_.fail_to_write();
  unlink(path.c_str());
}

void Spool::read(Index offset, Index count, char* out) const {
  while (count > 0 && offset < memory_bytes_) {
    const auto copied =
        static_cast<Index>(pages_[offset / kPageBytes].copy(out, count, offset % kPageBytes));
    offset += copied;
    out += copied;
    count -= copied;
  }
  if (count > 0) overflow_.read(out, count, offset - memory_bytes_);
}

void Spool::expect(Index offset, Index count) const {
  if (offset >= memory_bytes_ && overflow_)
    posix_fadvise(overflow_.number(), offset - memory_bytes_, count, POSIX_FADV_WILLNEED);
}

}  // namespace drff::io
