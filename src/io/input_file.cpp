#include "io/input_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/arithmetic.hpp"

namespace drff::io {
namespace {

using detail::length;

/// A count may come from a header that lies, so memory is taken only as bytes arrive.
constexpr Index kStepBytes = 1 << 18;

}  // namespace

InputFile::InputFile(const std::string& given)
    : name(given == "-" ? "standard input" : given),
      path(split_dataset_path(given)),
      file_(given == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                         : open(path.file.c_str(), O_RDONLY | O_CLOEXEC),
            name) {
  if (!file_ || fstat(file_.number(), &status_) != 0) fail("cannot open it: ", last_error());
  if (S_ISDIR(status_.st_mode)) fail("it is a directory, not a file");
}

void InputFile::fetch(Index count, std::string& out) {
  while (count > 0 && !ended_) {
    const Index held = length(out);
    const Index wanted =
        std::min({count, kStepBytes, status_.st_size > 0 ? status_.st_size : count});
    out.resize(held + wanted);
    const Index got = file_.read(out.data() + held, wanted);
    out.resize(held + got);
    ended_ = got < wanted;
    count -= got;
  }
}

std::string_view InputFile::peek(Index count) {
  fetch(count - length(peeked_), peeked_);
  return std::string_view(peeked_).substr(0, count);
}

bool InputFile::read(Index count, std::string& out) {
  const Index before = length(out);
  out.append(peeked_, 0, count);
  peeked_.erase(0, count);
  fetch(count - (length(out) - before), out);
  return length(out) - before == count;
}

Index InputFile::position() const {
  return lseek(file_.number(), 0, SEEK_CUR) - length(peeked_);
}

// The files of /proc are regular, but claim to be empty.
std::optional<Index> InputFile::remaining() const {
  if (!S_ISREG(status_.st_mode) || status_.st_size == 0) return std::nullopt;
  return std::max<Index>(status_.st_size - position(), 0);
}

std::unique_ptr<ByteStore> InputFile::take(Index count, Index memory_bytes) {
  if (const std::optional<Index> left = remaining()) {
    const Index start = position();
    Descriptor copy(fcntl(file_.number(), F_DUPFD_CLOEXEC, 0), name);
    if (!copy) throw IoError(detail::cat(name, ": cannot read it: ", last_error()));
    peeked_.clear();
    ended_ = false;
    lseek(file_.number(), start + std::min(count, *left), SEEK_SET);
    return std::make_unique<FileBytes>(std::move(copy), name, status_, start);
  }
  auto spool = std::make_unique<Spool>(name, memory_bytes);
  std::string piece;
  for (bool more = true; more && spool->size() < count; piece.clear()) {
    more = read(std::min(kStepBytes, count - spool->size()), piece);
    spool->append(piece);
  }
  return spool;
}

}  // namespace drff::io
