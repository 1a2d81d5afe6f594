#include "cli/job_identity.hpp"

#include <cerrno>
#include <filesystem>
#include <fstream>

#include "base/checksum.hpp"
#include "cli/outputs.hpp"

namespace drff::cli {
namespace {

void add_contents(const std::string& path, detail::Checksum& checksum) {
  constexpr Index kPieces = 256;
  constexpr Index kPieceBytes = 256 << 10;
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  if (!file)
    throw InvalidArgument(path + ": cannot open it: " + std::generic_category().message(errno));
  const Index size = file.tellg();
  checksum.add(&size, 1);
  std::string piece(kPieceBytes, '\0');
  for (Index at = 0; at < size; at += std::max(kPieceBytes, size / kPieces)) {
    file.seekg(at).read(piece.data(), std::min(kPieceBytes, size - at));
    checksum.add(piece.data(), file.gcount());
  }
}

}  // namespace

std::string job_identity(const Arguments& arguments) {
  detail::Checksum checksum;
  checksum.add(arguments.settings);
  for (const Text& input : arguments.inputs()) {
    checksum.add(input ? "+" : "-");
    if (input && !input->empty() && !is_stream(*input)) {
      const auto [file, dataset] = split_dataset_path(*input);
      add_contents(file, checksum.add(dataset));
    }
  }
  return detail::cat(checksum.value());
}

std::string output_file(const Arguments& arguments) {
  std::error_code ignored;
  if (!arguments.output || is_stream(*arguments.output)) return {};
  return std::filesystem::weakly_canonical(
      std::filesystem::absolute(split_dataset_path(*arguments.output).file, ignored), ignored);
}

}  // namespace drff::cli
