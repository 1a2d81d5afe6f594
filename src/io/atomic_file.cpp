#include "io/atomic_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "base/text.hpp"

namespace drff::io {

template <class Make>
int AtomicFile::take_temporary_name(Make&& make) {
  for (int attempt = 0;; ++attempt) {
    const std::filesystem::path name = destination_.target().parent_path() /
                                       detail::cat(".drff-", getpid(), '-', attempt, ".part");
    const int result = make(name.c_str());
    if (result >= 0) temporary_ = name;
    if (result >= 0 || errno != EEXIST) return result;
  }
}

// A file with no name leaves nothing behind, however the process ends. Not every file system has
// such files, and naming one later needs /proc.
AtomicFile::AtomicFile(const std::string& path, std::optional<FileFormat> format)
    : destination_(path, format) {
  if (destination_.is_direct()) {
    file_ = destination_.open_directly();
    return;
  }
  int opened = -1;
  if (access("/proc/self/fd", X_OK) == 0) {
    opened = open(destination_.target().parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC,
                  kNewFileMode);
  }
  if (opened < 0) {
    opened = take_temporary_name([](const char* name) {
      return open(name, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, kNewFileMode);
    });
  }
  file_ = destination_.adopt(opened);
}

AtomicFile::~AtomicFile() {
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void AtomicFile::commit() {
  if (destination_.is_direct()) return file_.close();
  const std::string unnamed = detail::cat("/proc/self/fd/", file_.number());
  const auto link = [&](const char* name) {
    return linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, name, AT_SYMLINK_FOLLOW);
  };
  if (temporary_.empty() && take_temporary_name(link) < 0) file_.fail_to_write();
  destination_.replace_with(file_, temporary_);
  temporary_.clear();
}

}  // namespace drff::io
