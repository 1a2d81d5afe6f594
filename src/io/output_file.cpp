// Writes an array as .npy or CSV.
#include <algorithm>

#include "core/arithmetic.hpp"
#include "core/host_arrays.hpp"
#include "core/text.hpp"
#include "drff/error.hpp"
#include "drff/io.hpp"
#include "io/atomic_file.hpp"
#include "io/npy_header.hpp"

namespace drff {
namespace {

constexpr std::size_t kBufferBytes = 1 << 20;

void check_shape(InputView values, const std::vector<Index>& shape) {
  constexpr std::size_t kMostAxes = 32;  // NumPy's own limit
  double entries = 1;
  for (const Index extent : shape) entries *= static_cast<double>(extent);
  if (shape.size() > kMostAxes || *std::min_element(shape.begin(), shape.end()) < 0 ||
      entries != static_cast<double>(values.rows) * static_cast<double>(values.cols)) {
    throw InvalidArgument(detail::cat("a matrix of shape (", values.rows, ", ", values.cols,
                                      ") cannot be written with shape (", detail::join(shape),
                                      ')'));
  }
  if (values.data == nullptr && entries > 0) throw InvalidArgument("the matrix is a null pointer");
}

/// Passes each entry in row order to `encode(buffer, entry)`, and writes the buffer as it fills.
template <class T, class Encode>
void write_entries(io::AtomicFile& file, MatrixView<const T> values, Encode&& encode) {
  std::string buffer;
  for (Index i = 0; i < values.rows; ++i) {
    for (Index j = 0; j < values.cols; ++j) {
      encode(buffer, values(i, j));
      if (buffer.size() < kBufferBytes) continue;
      file.write(buffer);
      buffer.clear();
    }
  }
  file.write(buffer);
}

template <class T>
void write_npy(io::AtomicFile& file, MatrixView<const T> values, const std::vector<Index>& shape) {
  const std::size_t bytes = values.rows * values.cols * sizeof(T);
  file.require_space(static_cast<Index>(bytes));
  file.write(io::format_npy_header(kDTypeOf<T>, shape));
  if (values.col_stride == 1 && values.row_stride == values.cols) {
    file.write({reinterpret_cast<const char*>(values.data), bytes});
    return;
  }
  write_entries(file, values, [](std::string& buffer, const T& entry) {
    buffer.append(reinterpret_cast<const char*>(&entry), sizeof(T));
  });
}

template <class T>
void write_csv(io::AtomicFile& file, MatrixView<const T> values, Index lines) {
  const Index per_line = lines == 0 ? 0 : values.rows * values.cols / lines;
  Index in_line = 0;
  write_entries(file, values, [&](std::string& buffer, T entry) {
    detail::append(buffer, entry);
    if (++in_line == per_line) in_line = 0;
    buffer += in_line == 0 ? '\n' : ',';
  });
}

}  // namespace

struct OutputFile::State {
  State(const std::string& path, FileFormat chosen) : file(path), format(chosen) {}

  io::AtomicFile file;
  FileFormat format;
  bool started = false;
  bool complete = false;
};

OutputFile::OutputFile(const std::string& path, FileFormat format)
    : state_(std::make_unique<State>(path, format)) {}
OutputFile::OutputFile(OutputFile&& other) noexcept = default;
OutputFile& OutputFile::operator=(OutputFile&& other) noexcept = default;
OutputFile::~OutputFile() = default;

void OutputFile::write(InputView values, const std::vector<Index>& shape) {
  if (!state_ || state_->started) throw InvalidArgument("an output file takes one array");
  const std::vector<Index> extents = shape.empty() ? std::vector{values.rows, values.cols} : shape;
  check_shape(values, extents);
  state_->started = true;
  values.visit([&](auto typed) {
    if (state_->format == FileFormat::kNpy) {
      write_npy(state_->file, typed, extents);
    } else {
      write_csv(state_->file, typed, extents.front());
    }
  });
  state_->complete = true;
}

void OutputFile::write_frequencies(InputView frequencies, std::span<const double> weights) {
  if (weights.empty() || !state_ || state_->started) return write(frequencies);
  const MatrixView<const double> column(weights.data(), detail::length(weights), 1);
  check_shape(column, {frequencies.rows});
  check_shape(frequencies, {frequencies.rows, frequencies.cols});
  if (state_->format == FileFormat::kNpy) {
    write(frequencies);
    state_->complete = false;
    write_npy(state_->file, column, {column.rows});
    state_->complete = true;
    return;
  }
  Matrix<double> both(frequencies.rows, frequencies.cols + 1);
  frequencies.visit([&](auto typed) { detail::copy_matrix(typed, both.view()); });
  detail::copy_matrix(column, both.view().block(0, frequencies.cols, column.rows, 1));
  std::string header;
  for (Index c = 0; c < frequencies.cols; ++c) header += detail::cat('w', c, ',');
  state_->file.write(header + "weight\n");
  write(both);
}

void OutputFile::commit() {
  if (!state_ || !state_->complete) {
    throw InvalidArgument("an output file is committed once, after its array is written");
  }
  state_->file.commit();
  state_.reset();
}

}  // namespace drff
