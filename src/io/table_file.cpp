// Tells the formats apart, and reads rows of either.
#include <cmath>
#include <filesystem>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/host_memory.hpp"
#include "base/require.hpp"
#include "io/npy_header.hpp"
#include "io/readers.hpp"

namespace drff {

using detail::length;

std::optional<FileFormat> format_from_extension(const std::string& path) {
  const std::string extension = detail::lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".npy") return FileFormat::kNpy;
  if (extension == ".csv") return FileFormat::kCsv;
  return std::nullopt;
}

TableFile io::open_table(InputFile& file, const ReadOptions& options, const Reading& reading) {
  const detail::DefaultFloatingPoint environment;
  const std::string_view start = file.peek(kNpyMagic.size());
  if (start == kNpyMagic && options.skip_rows != 0)
    file.fail("it is a .npy file, which has no lines to skip");
  if (start == kNpyMagic) return TableFile(open_npy(file, reading));
  if (start.empty()) file.fail("it is empty");
  if (start.starts_with("PK\3\4")) {
    file.fail("it is a zip archive, such as .npz or .xlsx; save the table as .npy or CSV");
  }
  if (start.starts_with("\x1F\x8B")) file.fail("it is compressed with gzip; unpack it first");
  if (format_from_extension(file.name) == FileFormat::kNpy) {
    file.fail("it is not a .npy file: it does not start with NumPy's magic string");
  }
  return TableFile(open_text(file, options, reading));
}

io::Choose io::inputs_of(const ReadOptions& options) {
  return [options](const Header& header, std::vector<std::string>& notes) {
    Selection selection{select_columns(header, options, {}, notes)};
    selection.required = options.allow_missing ? 0 : length(selection.columns);
    return selection;
  };
}

Index io::ample_memory() {
  return detail::available_host_bytes() / 2;
}

TableFile::TableFile(io::StoredTable table)
    : table_(std::make_shared<const io::StoredTable>(std::move(table))) {}

TableFile::TableFile(const std::string& path, const ReadOptions& options, Index memory_bytes) {
  io::InputFile file(path);
  *this = io::open_table(file, options, {io::inputs_of(options), memory_bytes});
}

Index TableFile::rows() const {
  return table_->array.rows;
}

Index TableFile::cols() const {
  return length(table_->selection.columns);
}

DType TableFile::stored_dtype() const {
  return table_->array.type->code == "f4" ? DType::kF32 : DType::kF64;
}

const std::vector<std::string>& TableFile::names() const {
  return table_->names;
}

const std::vector<std::string>& TableFile::notes() const {
  return table_->notes;
}

TableFile TableFile::with_columns(const std::vector<Index>& columns) const {
  io::StoredTable table = *table_;
  table.selection = {};
  table.names = {};
  for (const Index c : columns) {
    detail::require_between("a column number", c, 0, cols() - 1);
    const bool all_required = table.selection.required == length(table.selection.columns);
    if (all_required && c < table_->selection.required) ++table.selection.required;
    table.selection.columns.push_back(table_->selection.columns[c]);
    if (!names().empty()) table.names.push_back(names()[c]);
  }
  return TableFile(std::move(table));
}

TableFile TableFile::with_absent_columns(const std::vector<bool>& places) const {
  io::StoredTable table = *table_;
  for (Index c = 0; c < length(places); ++c) {
    if (!places[c]) continue;
    table.selection.columns.insert(table.selection.columns.begin() + c, io::kAbsentColumn);
    if (!table.names.empty()) table.names.insert(table.names.begin() + c, "");
  }
  return TableFile(std::move(table));
}

void TableFile::read(Index first, MatrixView<double> out) const {
  const detail::DefaultFloatingPoint environment;
  detail::require_between("the first row to read", first, 0, rows());
  detail::require_between("the number of rows to read", out.rows, 0, rows() - first);
  detail::require_between("the number of columns to read", out.cols, cols(), cols());
  const auto& [columns, required] = table_->selection;
  table_->array.read(first, columns, out);
  for (Index i = 0; i < out.rows; ++i) {
    for (Index c = 0; c < out.cols; ++c) {
      const double number = out(i, c);
      if (std::isfinite(number) || (std::isnan(number) && c >= required)) continue;
      throw InvalidArgument(detail::cat(table_->name, ": row ", first + i, ", column ", columns[c],
                                        " (from 0): ", number, " is not finite"));
    }
  }
}

Matrix<double> TableFile::read(Index first, Index count) const {
  detail::require_between("the number of rows to read", count, 0, rows());
  Matrix<double> out(count, cols(), table_->name);
  read(first, out);
  return out;
}

void TableFile::check() const {
  const Index step = std::max<Index>((1 << 15) / std::max<Index>(cols(), 1), 1);
  for (Index first = 0; first < rows() && !table_->is_checked; first += step)
    std::ignore = read(first, std::min(step, rows() - first));
}

Table read_table(const std::string& path, const ReadOptions& options) {
  const TableFile file(path, options, io::ample_memory());
  return {file.read(0, file.rows()), file.stored_dtype(), file.names(), file.notes()};
}

FrequencyTable read_frequencies(const std::string& path) {
  io::InputFile file(path);
  io::Reading reading{io::inputs_of({}), io::ample_memory(), true};
  const TableFile table = io::open_table(file, {}, reading);
  const Index count = table.rows();
  FrequencyTable read{table.read(0, count), {}, table.notes()};
  Matrix<double> weights;
  if (!file.peek(1).empty()) {
    reading.more_arrays = false;
    const TableFile second(io::open_npy(file, reading));
    weights = second.read(0, second.rows());
    if (weights.size() != count)
      file.fail("it has ", weights.size(), " weights for ", count, " frequencies");
  } else if (table.names().size() > 1 && detail::lowercase(table.names().back()) == "weight") {
    const MatrixView<double> all = read.frequencies.view();
    weights = Matrix<double>::copy_of(all.block(0, all.cols - 1, count, 1));
    read.frequencies = Matrix<double>::copy_of(all.block(0, 0, count, all.cols - 1));
  }
  read.weights.assign(weights.data(), weights.data() + weights.size());
  return read;
}  // NOLINT(clang-analyzer-cplusplus.NewDeleteLeaks): it misses the destructor of std::function

}  // namespace drff
