// A matrix of numbers as a file holds it.
#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "io/byte_store.hpp"

namespace drff::io {

struct ElementType {
  std::string_view code;  ///< NumPy's, such as "f8"
  /// Converts `to.rows` elements that lie `step` bytes apart.
  void (*convert)(const char* from, Index step, bool swap, MatrixView<double> to);

  [[nodiscard]] Index bytes() const { return code[1] - '0'; }
};

/// Null if there is none.
const ElementType* find_element_type(std::string_view code);

/// In place of the number of a column, this reads as NaN.
inline constexpr Index kAbsentColumn = -1;

struct StoredArray {
  std::shared_ptr<const ByteStore> bytes;
  const ElementType* type = nullptr;
  Index rows = 0;
  Index width = 0;
  bool swapped = false;  ///< in the other byte order
  bool by_columns = false;

  /// These columns of out.rows rows. The rows that follow are then fetched in the background.
  void read(Index first, std::span<const Index> columns, MatrixView<double> out) const;
};

}  // namespace drff::io
