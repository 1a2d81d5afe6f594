#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

#include "core/arithmetic.hpp"
#include "drff/limits.hpp"
#include "io/columns.hpp"
#include "io/npy_header.hpp"
#include "io/readers.hpp"

namespace drff::io {
namespace {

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
double load(const char* at, bool swap) {
  std::array<char, sizeof(Stored)> bytes{};
  std::memcpy(bytes.data(), at, bytes.size());
  if (swap) std::reverse(bytes.begin(), bytes.end());
  return static_cast<double>(std::bit_cast<Stored>(bytes));
}

struct ElementType {
  std::string_view code;
  double (*load)(const char*, bool);

  [[nodiscard]] Index bytes() const { return code[1] - '0'; }
};

constexpr std::array<ElementType, 12> kElementTypes{{{"f2", load<Half>},
                                                     {"f4", load<float>},
                                                     {"f8", load<double>},
                                                     {"i1", load<std::int8_t>},
                                                     {"i2", load<std::int16_t>},
                                                     {"i4", load<std::int32_t>},
                                                     {"i8", load<std::int64_t>},
                                                     {"u1", load<std::uint8_t>},
                                                     {"u2", load<std::uint16_t>},
                                                     {"u4", load<std::uint32_t>},
                                                     {"u8", load<std::uint64_t>},
                                                     {"b1", load<std::uint8_t>}}};

const ElementType& element_type(const InputFile& file, std::string_view descr) {
  const std::string_view code = descr.substr(descr.find_first_of("<>|=") == 0 ? 1 : 0);
  for (const ElementType& type : kElementTypes) {
    if (type.code == code) return type;
  }
  if (code.starts_with('O')) file.fail("it holds pickled Python objects; save plain numbers");
  file.fail("its dtype ", detail::quote(descr), " is not supported; use f2, f4, f8 or integers");
}

}  // namespace

Table read_npy(const InputFile& file, const Choose& choose, std::string* rest) {
  const NpyHeader header = parse_npy_header(file);
  const ElementType& type = element_type(file, header.descr);
  const std::string shape = detail::cat('(', detail::join(header.shape), ')');
  if (header.shape.empty() || header.shape.size() > 2) {
    file.fail("it has shape ", shape, ", but a table has two axes (rows, columns) or one");
  }
  const Index rows = header.shape[0];
  const Index width = header.shape.size() == 2 ? header.shape[1] : 1;
  if (width > limits::kMaxDim) {
    file.fail("it has shape ", shape, ", but a table has at most ", limits::kMaxDim, " columns");
  }
  const Index held = detail::length(file.bytes) - header.data_offset;
  if (width > 0 && rows > held / (width * type.bytes())) {
    file.fail("it is truncated: shape ", shape, " of ", type.code, " needs more than its ", held,
              " bytes of data");
  }

  Table table;
  const auto [columns, required] = choose({file, table.names, width}, table.notes);
  const Index extra = held - rows * width * type.bytes();
  if (rest != nullptr) *rest = file.bytes.substr(file.bytes.size() - extra);
  if (extra > 0 && (rest == nullptr || !rest->starts_with(kNpyMagic))) {
    file.fail("it has ", detail::counted(extra, "byte"), " more than shape ", shape, " of ",
              type.code, " takes; it is corrupt or holds several arrays");
  }
  table.stored_dtype = type.code == "f4" ? DType::kF32 : DType::kF64;
  table.values = Matrix<double>(rows, detail::length(columns), file.name);
  const bool swap = header.descr.starts_with(std::endian::native == std::endian::big ? '<' : '>');
  const char* data = file.bytes.data() + header.data_offset;
  for (Index i = 0; i < rows; ++i) {
    for (Index c = 0; c < table.values.cols(); ++c) {
      const Index at = header.fortran_order ? columns[c] * rows + i : i * width + columns[c];
      const double number = type.load(data + at * type.bytes(), swap);
      if (std::isinf(number) || (std::isnan(number) && c < required)) {
        file.fail("row ", i, ", column ", columns[c], " (from 0): ", number, " is not finite");
      }
      table.values(i, c) = number;
    }
  }
  return table;
}

}  // namespace drff::io
