// Writes an array as .npy, HDF5 or CSV.
#include <algorithm>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "base/host_arrays.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/io.hpp"
#include "io/array_encoding.hpp"
#include "io/atomic_file.hpp"
#include "io/hdf5_plugin.hpp"

namespace drff {
namespace {

using detail::cat;

bool is_shape(const std::vector<Index>& shape) {
  constexpr std::size_t kMostAxes = 32;  // NumPy's own limit
  return !shape.empty() && shape.size() <= kMostAxes && std::ranges::min(shape) >= 0;
}

double entries_of(InputView values) {
  const double entries = static_cast<double>(values.rows) * static_cast<double>(values.cols);
  if (values.data == nullptr && entries > 0) throw InvalidArgument("the matrix is a null pointer");
  return entries;
}

void check_shape(InputView values, const std::vector<Index>& shape) {
  if (is_shape(shape) && io::ArrayEncoding{.shape = shape}.entries() == entries_of(values)) return;
  throw InvalidArgument(cat("a matrix of shape (", values.rows, ", ", values.cols,
                            ") cannot be written with shape (", detail::join(shape), ')'));
}

void try_to_create(const std::string& path, std::optional<FileFormat> format) {
  // Opening a pipe only to close it would end its reader.
  std::error_code ignored;
  if (!std::filesystem::is_fifo(path, ignored)) const io::AtomicFile trial(path, format);
}

}  // namespace

void check_output_path(const std::string& path) {
  try_to_create(path, std::nullopt);
}

void check_output_path(const std::string& path, FileFormat format) {
  try_to_create(path, format);
}

Attributes::value_type derivatives_attribute(const OperatorSet& operators) {
  std::string text;
  for (const Operator& op : operators) text += (text.empty() ? "" : "; ") + op.to_string();
  return {"derivatives", text};
}

struct OutputFile::State {
  State(const std::string& path, FileFormat format)
      : file(path, format), array{file.destination().format(), {}, {}} {}

  [[nodiscard]] bool started() const { return !array.shape.empty(); }

  io::AtomicFile file;
  io::ArrayEncoding array;
  Attributes attributes;
  Index written = 0;    ///< entries
  bool intact = false;  ///< it has been started, and no write has failed
};

OutputFile::OutputFile(const std::string& path, FileFormat format)
    : state_(std::make_unique<State>(path, format)) {}
OutputFile::OutputFile(OutputFile&& other) noexcept = default;
OutputFile& OutputFile::operator=(OutputFile&& other) noexcept = default;
OutputFile::~OutputFile() = default;

void OutputFile::set_attributes(Attributes attributes) {
  if (!state_ || state_->started()) throw InvalidArgument("attributes come before the array");
  state_->attributes = std::move(attributes);
}

void OutputFile::start(DType dtype, const std::vector<Index>& shape) {
  const detail::DefaultFloatingPoint environment;
  if (!state_ || state_->started()) throw InvalidArgument("an output file takes one array");
  if (!is_shape(shape))
    throw InvalidArgument(cat("an array cannot have shape (", detail::join(shape), ')'));
  state_->array =
      io::ArrayEncoding::of(state_->file.destination(), dtype, shape, state_->attributes);
  state_->written = 0;
  state_->intact = false;
  state_->file.destination().require_space(state_->array.bytes());
  state_->file.write(state_->array.header);
  state_->intact = true;
}

void OutputFile::append(InputView values) {
  const detail::DefaultFloatingPoint environment;
  if (!state_ || !state_->intact) throw InvalidArgument("start an array before appending to it");
  State& state = *state_;
  if (values.dtype != state.array.dtype || values.rows < 0 || values.cols < 0 ||
      static_cast<double>(state.written) + entries_of(values) > state.array.entries()) {
    throw InvalidArgument(cat("a matrix of ", detail::dtype_name(values.dtype), " and shape (",
                              values.rows, ", ", values.cols, ") does not fit the rest of ",
                              state.file.destination().name()));
  }
  state.intact = false;
  state.array.encode(values, state.written,
                     [&](std::string_view bytes) { state.file.write(bytes); });
  state.written += values.rows * values.cols;
  state.intact = true;
}

void OutputFile::write(InputView values, const std::vector<Index>& shape) {
  const detail::DefaultFloatingPoint environment;
  const std::vector<Index> extents = shape.empty() ? std::vector{values.rows, values.cols} : shape;
  check_shape(values, extents);
  start(values.dtype, extents);
  append(values);
}

void OutputFile::write_frequencies(InputView frequencies, std::span<const double> weights) {
  const detail::DefaultFloatingPoint environment;
  if (weights.empty() || !state_ || state_->started()) return write(frequencies);
  const MatrixView<const double> column(weights.data(), detail::length(weights), 1);
  check_shape(column, {frequencies.rows});
  check_shape(frequencies, {frequencies.rows, frequencies.cols});
  if (state_->array.format == FileFormat::kNpy) {
    write(frequencies);
    state_->array.shape.clear();
    return write(column, {column.rows});
  }
  Matrix<double> both(frequencies.rows, frequencies.cols + 1);
  frequencies.visit([&](auto typed) { detail::copy_matrix(typed, both.view()); });
  detail::copy_matrix(column, both.view().block(0, frequencies.cols, column.rows, 1));
  std::string header;
  for (Index c = 0; c < frequencies.cols; ++c) header += cat('w', c, ',');
  state_->attributes[io::kColumnNames] = header += "weight";
  if (state_->array.format == FileFormat::kCsv) state_->file.write(header + '\n');
  write(both);
}

void OutputFile::write_text(std::string_view text) {
  if (!state_ || state_->started()) throw InvalidArgument("an output file is written once");
  state_->array.shape = {0};
  state_->file.write(text);
  state_->intact = true;
}

void OutputFile::commit() {
  const detail::DefaultFloatingPoint environment;
  if (!state_ || !state_->intact ||
      static_cast<double>(state_->written) != state_->array.entries()) {
    throw InvalidArgument("an output file is committed once, after its array is written");
  }
  state_->file.commit();
  state_.reset();
}

}  // namespace drff
