// Tells the formats apart, and reads rows of any.
#include <array>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/host_memory.hpp"
#include "base/require.hpp"
#include "io/npy_header.hpp"
#include "io/readers.hpp"

namespace drff {

using detail::length;

namespace {

using namespace std::string_view_literals;

struct ForeignFormat {
  std::string_view magic;
  const char* refusal;
};

constexpr std::array<ForeignFormat, 15> kForeignFormats{{
    {"PK\3\4", "a zip archive, such as .npz or .xlsx; save the table as .npy or CSV"},
    {"\x1F\x8B", "compressed with gzip; unpack it first"},
    {"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it first"},
    {"\xFD\x37zXZ", "compressed with xz; unpack it first"},
    {"BZh91AY", "compressed with bzip2; unpack it first"},
    {"PAR1\x15", "a Parquet file; convert it, as by pandas.read_parquet(...).to_csv(...)"},
    {"ARROW1\0"sv,
     "an Arrow or Feather file; convert it, as by pandas.read_feather(...).to_csv(...)"},
    {"CDF\1", "a classic NetCDF file; convert it by nccopy -k nc4"},
    {"CDF\2", "a classic NetCDF file; convert it by nccopy -k nc4"},
    {"CDF\5", "a classic NetCDF file; convert it by nccopy -k nc4"},
    {"MATLAB 5.0 MAT", "a MATLAB file of version 7 or before; save it with -v7.3"},
    {"\x0E\x03\x13\x01", "an HDF4 file; convert it by h4toh5"},
    {"\xD0\xCF\x11\xE0", "an Office document, such as .xls; save the table as CSV"},
    {"SQLite format 3", "an SQLite database; export the table by sqlite3 -csv -header"},
    {"root\0"sv, "a ROOT file; save the branches as .npy, as with uproot"},
}};

}  // namespace

TableFile io::open_table(InputFile& file, const ReadOptions& options, const Reading& reading) {
  const detail::DefaultFloatingPoint environment;
  const bool is_dataset = is_hdf5(file);
  const std::string_view start = file.peek(16);
  if ((is_dataset || start.starts_with(kNpyMagic)) && options.skip_rows != 0)
    file.fail("it is ", is_dataset ? "an HDF5" : "a .npy", " file, which has no lines to skip");
  if (is_dataset) return TableFile(open_hdf5(file, reading));
  if (start.empty()) file.fail("it is empty");
  for (const auto& [magic, refusal] : kForeignFormats) {
    if (start.starts_with(magic)) file.fail("it is ", refusal);
  }
  if (!file.path.dataset.empty())
    file.fail("it names a dataset, but ", file.path.file, " is not an HDF5 file");
  if (start.starts_with(kNpyMagic)) return TableFile(open_npy(file, reading));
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

const std::string& TableFile::path() const {
  return table_->name;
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
      throw InvalidArgument(
          detail::cat(table_->name, ": row ", first + i, ", column ", columns[c],
                      " (from 0): ", number, " is not finite",
                      table_->has_fill_values && std::isnan(number) ? ", or is a fill value" : ""));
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
