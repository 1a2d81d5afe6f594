// Tells the formats apart.
#include <filesystem>

#include "drff/io.hpp"
#include "io/npy_header.hpp"
#include "io/readers.hpp"

namespace drff {

std::optional<FileFormat> format_from_extension(const std::string& path) {
  const std::string extension = detail::lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".npy") return FileFormat::kNpy;
  if (extension == ".csv") return FileFormat::kCsv;
  return std::nullopt;
}

Table read_table(const std::string& path, const ReadOptions& options) {
  io::InputFile file(path);
  if (file.bytes.starts_with(io::kNpyMagic)) return io::read_npy(file, options);
  if (file.bytes.empty()) file.fail("it is empty");
  if (file.bytes.starts_with("PK\3\4")) {
    file.fail("it is a zip archive, such as .npz or .xlsx; save the table as .npy or CSV");
  }
  if (file.bytes.starts_with("\x1F\x8B")) file.fail("it is compressed with gzip; unpack it first");
  if (format_from_extension(path) == FileFormat::kNpy) {
    file.fail("it is not a .npy file: it does not start with NumPy's magic string");
  }
  return io::read_text(file, options);
}

}  // namespace drff
