// What libdrff asks of libdrff_hdf5, which alone knows the HDF5 library.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "drff/io.hpp"
#include "io/byte_store.hpp"

namespace drff::io {

/// The numbers that a dataset means: unpacked, in this machine's byte order, and NaN where missing.
struct Hdf5Table {
  std::shared_ptr<const ByteStore> bytes;
  DType dtype = DType::kF64;
  Index rows = 0;
  Index width = 0;
  bool by_columns = false;
  std::vector<std::string> names{};
  std::vector<std::string> notes{};
};

/// Its errors are those of the library, and begin with the file's name.
struct Hdf5Plugin {
  const char* version;
  /// With no dataset, it takes the file's only table.
  Hdf5Table (*open)(const DatasetPath& path);
  /// All of a file with one contiguous dataset, but for the numbers, which end it.
  std::string (*header)(const DatasetPath& path, DType dtype, const std::vector<Index>& shape,
                        const Attributes& attributes);
  /// Refuses a file that holds anything but this dataset.
  void (*require_nothing_else)(const DatasetPath& path);
};

inline constexpr const char* kHdf5Entry = "drff_hdf5_plugin";
/// The attribute with a table's column names, between commas.
inline constexpr const char* kColumnNames = "column_names";

/// Loads it at the first call. `name` is the file that needs it.
const Hdf5Plugin& hdf5_plugin(const std::string& name);

}  // namespace drff::io
