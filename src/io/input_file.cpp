#include "io/input_file.hpp"

#include <sys/stat.h>

#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include "core/arithmetic.hpp"
#include "core/host_memory.hpp"

namespace drff::io {

InputFile::InputFile(const std::string& path) : name(path == "-" ? "standard input" : path) {
  const auto close = [](std::FILE* file) {
    if (file != stdin) std::ignore = std::fclose(file);
  };
  const std::unique_ptr<std::FILE, decltype(close)> file(
      path == "-" ? stdin : std::fopen(path.c_str(), "rbe"), close);
  if (!file) fail("cannot open it: ", std::generic_category().message(errno));
  struct stat status {};
  if (fstat(fileno(file.get()), &status) == 0 && S_ISDIR(status.st_mode)) {
    fail("it is a directory, not a file");
  }

  // One more than the size, so that a regular file ends within the first read.
  for (Index wanted = std::max<Index>(status.st_size + 1, 1 << 16);; wanted *= 2) {
    if (wanted > (1 << 25) && wanted > detail::available_host_bytes() / 2) {
      throw OutOfMemory(detail::cat(name, ": not enough memory to read ",
                                    detail::format_bytes(static_cast<double>(wanted))));
    }
    const std::size_t held = bytes.size();
    bytes.resize(wanted);
    bytes.resize(held + std::fread(bytes.data() + held, 1, wanted - held, file.get()));
    if (detail::length(bytes) < wanted) break;
  }
  if (std::ferror(file.get()) != 0) {
    throw IoError(detail::cat(name, ": cannot read it: ", std::generic_category().message(errno)));
  }
}

}  // namespace drff::io
