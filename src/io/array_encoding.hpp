// The bytes of an array's entries, in row order.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "io/destination.hpp"

namespace drff::io {

struct ArrayEncoding {
  FileFormat format = FileFormat::kNpy;
  DType dtype = DType::kF64;
  std::vector<Index> shape;  ///< a line of CSV for each index of the first axis

  std::string header{};  ///< what comes before the entries

  static ArrayEncoding of(const Destination& destination, DType dtype, std::vector<Index> shape,
                          Attributes attributes);

  [[nodiscard]] double entries() const;
  /// Of the whole file. For CSV it is the least that is possible.
  [[nodiscard]] double bytes() const;

  /// Passes `write` the bytes of `values`, which are the array's entries from number `first` on.
  void encode(InputView values, Index first,
              const std::function<void(std::string_view)>& write) const;
};

}  // namespace drff::io
