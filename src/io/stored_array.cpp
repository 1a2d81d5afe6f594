#include "io/stored_array.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

#include "base/arithmetic.hpp"

namespace drff::io {
namespace {

constexpr Index kPieceBytes = 1 << 18;

/// IEEE 754 binary16.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const int exponent = bits >> 10 & 0x1f;
    const int fraction = bits & 0x3ff;
    double magnitude = std::ldexp(exponent == 0 ? 2 * fraction : 1024 + fraction, exponent - 25);
    if (exponent == 0x1f) magnitude = fraction == 0 ? HUGE_VAL : std::nan("");
    return (bits & 0x8000) != 0 ? -magnitude : magnitude;
  }
};

template <class Stored>
void convert(const char* from, Index step, bool swap, MatrixView<double> to) {
  for (Index i = 0; i < to.rows; ++i) {
    std::array<char, sizeof(Stored)> bytes{};
    std::memcpy(bytes.data(), from + i * step, bytes.size());
    if (swap) std::reverse(bytes.begin(), bytes.end());
    to(i, 0) = static_cast<double>(std::bit_cast<Stored>(bytes));
  }
}

constexpr std::array<ElementType, 12> kElementTypes{{{"f2", convert<Half>},
                                                     {"f4", convert<float>},
                                                     {"f8", convert<double>},
                                                     {"i1", convert<std::int8_t>},
                                                     {"i2", convert<std::int16_t>},
                                                     {"i4", convert<std::int32_t>},
                                                     {"i8", convert<std::int64_t>},
                                                     {"u1", convert<std::uint8_t>},
                                                     {"u2", convert<std::uint16_t>},
                                                     {"u4", convert<std::uint32_t>},
                                                     {"u8", convert<std::uint64_t>},
                                                     {"b1", convert<std::uint8_t>}}};

}  // namespace

const ElementType* find_element_type(std::string_view code) {
  for (const ElementType& type : kElementTypes) {
    if (type.code == code) return &type;
  }
  return nullptr;
}

void StoredArray::read(Index first, std::span<const Index> columns, MatrixView<double> out) const {
  if (out.rows == 0) return;
  const Index size = type->bytes();
  const Index row_bytes = by_columns ? size : size * width;
  const Index step = std::clamp<Index>(kPieceBytes / row_bytes, 1, out.rows);
  std::string piece(step * row_bytes, '\0');
  // Calls visit(top, count) with each piece of the rows that start at this offset.
  const auto for_each_piece = [&](Index offset, auto&& visit) {
    for (Index top = 0; top < out.rows; top += step) {
      const Index count = std::min(step, out.rows - top);
      bytes->read(offset + (first + top) * row_bytes, count * row_bytes, piece.data());
      visit(top, count);
    }
    const Index end = first + out.rows;
    if (end < rows)
      bytes->expect(offset + end * row_bytes, std::min(out.rows, rows - end) * row_bytes);
  };
  for (Index c = 0; c < out.cols; ++c) {
    for (Index i = 0; columns[c] == kAbsentColumn && i < out.rows; ++i) out(i, c) = std::nan("");
  }
  if (!by_columns) {
    return for_each_piece(0, [&](Index top, Index count) {
      for (Index c = 0; c < out.cols; ++c) {
        if (columns[c] != kAbsentColumn)
          type->convert(&piece[columns[c] * size], row_bytes, swapped, out.block(top, c, count, 1));
      }
    });
  }
  for (Index c = 0; c < out.cols; ++c) {
    if (columns[c] == kAbsentColumn) continue;
    for_each_piece(columns[c] * rows * size, [&](Index top, Index count) {
      type->convert(piece.data(), size, swapped, out.block(top, c, count, 1));
    });
  }
}

}  // namespace drff::io
