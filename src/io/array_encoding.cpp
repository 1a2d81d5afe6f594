#include "io/array_encoding.hpp"

#include <charconv>
#include <cstring>
#include <numeric>

#include "drff/system.hpp"
#include "io/hdf5_plugin.hpp"
#include "io/npy_header.hpp"

namespace drff::io {
namespace {

using Write = std::function<void(std::string_view)>;

/// `put(at, end, entry)` writes one entry into a buffer, and returns its end.
template <class T, class Put>
void write_entries(MatrixView<const T> values, const Write& write, Put&& put) {
  constexpr Index kLongestEntry = 32;
  const Index full = std::min<Index>(values.rows * values.cols, 1 << 15) * kLongestEntry;
  std::string buffer(full + kLongestEntry, '\0');
  char* at = buffer.data();
  for (Index i = 0; i < values.rows; ++i) {
    for (Index j = 0; j < values.cols; ++j) {
      at = put(at, at + kLongestEntry, values(i, j));
      if (at - buffer.data() < full) continue;
      write({buffer.data(), at});
      at = buffer.data();
    }
  }
  write({buffer.data(), at});
}

template <class T>
void write_binary(MatrixView<const T> values, const Write& write) {
  if (values.col_stride == 1 && (values.row_stride == values.cols || values.rows == 1)) {
    return write(
        {reinterpret_cast<const char*>(values.data), values.rows * values.cols * sizeof(T)});
  }
  write_entries(values, write, [](char* at, char* /*end*/, T entry) {
    std::memcpy(at, &entry, sizeof(T));
    return at + sizeof(T);
  });
}

template <class T>
void write_csv(MatrixView<const T> values, Index first, Index per_line, const Write& write) {
  Index in_line = first % per_line;
  write_entries(values, write, [&](char* at, char* end, T entry) {
    at = std::to_chars(at, end, entry).ptr;
    if (++in_line == per_line) in_line = 0;
    *at = in_line == 0 ? '\n' : ',';
    return at + 1;
  });
}

}  // namespace

ArrayEncoding ArrayEncoding::of(const Destination& destination, DType dtype,
                                std::vector<Index> shape, Attributes attributes) {
  ArrayEncoding array{destination.format(), dtype, std::move(shape)};
  if (array.format == FileFormat::kNpy) array.header = format_npy_header(dtype, array.shape);
  if (array.format != FileFormat::kHdf5) return array;
  if (array.bytes() > 0x1p62)
    throw InvalidArgument(destination.name() + ": the array is too large for any file");
  attributes.emplace("creator", detail::cat("drff ", version()));
  array.header =
      hdf5_plugin(destination.name()).header(destination.dataset(), dtype, array.shape, attributes);
  return array;
}

double ArrayEncoding::entries() const {
  double count = 1;
  for (const Index extent : shape) count *= static_cast<double>(extent);
  return count;
}

double ArrayEncoding::bytes() const {
  if (format == FileFormat::kCsv) return 2 * entries();
  return static_cast<double>(header.size()) + entries() * (dtype == DType::kF32 ? 4 : 8);
}

void ArrayEncoding::encode(InputView values, Index first, const Write& write) const {
  if (values.rows == 0 || values.cols == 0) return;
  values.visit([&](auto typed) {
    if (format != FileFormat::kCsv) return write_binary(typed, write);
    const Index per_line =
        std::accumulate(shape.begin() + 1, shape.end(), Index{1}, std::multiplies());
    write_csv(typed, first, per_line, write);
  });
}

}  // namespace drff::io
