// Tells the formats apart.
#include <filesystem>

#include "core/arithmetic.hpp"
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

Table io::read_any(InputFile& file, const ReadOptions& options, const Choose& choose,
                   std::string* rest) {
  if (file.bytes.starts_with(io::kNpyMagic)) return read_npy(file, choose, rest);
  if (file.bytes.empty()) file.fail("it is empty");
  if (file.bytes.starts_with("PK\3\4")) {
    file.fail("it is a zip archive, such as .npz or .xlsx; save the table as .npy or CSV");
  }
  if (file.bytes.starts_with("\x1F\x8B")) file.fail("it is compressed with gzip; unpack it first");
  if (format_from_extension(file.name) == FileFormat::kNpy) {
    file.fail("it is not a .npy file: it does not start with NumPy's magic string");
  }
  return read_text(file, options, choose);
}

namespace {

io::Choose inputs_of(const ReadOptions& options) {
  return [options](const io::Header& header, std::vector<std::string>& notes) {
    io::Selection selection{io::select_columns(header, options, {}, notes)};
    selection.required = options.allow_missing ? 0 : detail::length(selection.columns);
    return selection;
  };
}

}  // namespace

Table read_table(const std::string& path, const ReadOptions& options) {
  io::InputFile file(path);
  return io::read_any(file, options, inputs_of(options));
}

FrequencyTable read_frequencies(const std::string& path) {
  io::InputFile file(path);
  std::string rest;
  Table table = io::read_any(file, {}, inputs_of({}), &rest);
  FrequencyTable read{std::move(table.values), {}, std::move(table.notes)};
  const Index count = read.frequencies.rows();
  Matrix<double> weights;
  if (!rest.empty()) {
    file.bytes = std::move(rest);
    weights = io::read_npy(file, inputs_of({})).values;
    if (weights.size() != count)
      file.fail("it has ", weights.size(), " weights for ", count, " frequencies");
  } else if (table.names.size() > 1 && detail::lowercase(table.names.back()) == "weight") {
    const MatrixView<double> all = read.frequencies.view();
    weights = Matrix<double>::copy_of(all.block(0, all.cols - 1, count, 1));
    read.frequencies = Matrix<double>::copy_of(all.block(0, 0, count, all.cols - 1));
  }
  read.weights.assign(weights.data(), weights.data() + weights.size());
  return read;
}

}  // namespace drff
