#pragma once

#include <functional>

#include "drff/io.hpp"
#include "io/columns.hpp"
#include "io/input_file.hpp"
#include "io/stored_array.hpp"

namespace drff::io {

struct Selection {
  std::vector<Index> columns;
  Index required = 0;  ///< the columns after this many may have missing entries, which become NaN
};

/// Picks the columns once the header is known, and may add notes.
using Choose = std::function<Selection(const Header&, std::vector<std::string>&)>;

/// What a TableFile is made of.
struct StoredTable {
  std::string name;
  StoredArray array{};
  Selection selection{};  ///< of the array's columns
  std::vector<std::string> names{};
  std::vector<std::string> notes{};
  bool is_checked = false;  ///< for bad numbers
  bool has_fill_values = false;
};

struct Reading {
  Choose choose;
  Index memory_bytes = 0;      ///< of a Spool
  bool more_arrays = false;    ///< whether another .npy array may follow
  Index text_block = 1 << 19;  ///< bytes read at a time
};

/// The input columns that the options ask for.
Choose inputs_of(const ReadOptions& options);

/// Passes the next array of the file.
StoredTable open_npy(InputFile& file, const Reading& reading);
/// Parses all of the file.
StoredTable open_text(InputFile& file, const ReadOptions& options, const Reading& reading);
bool is_hdf5(InputFile& file);
StoredTable open_hdf5(InputFile& file, const Reading& reading);
/// Any of those, by the content.
TableFile open_table(InputFile& file, const ReadOptions& options, const Reading& reading);

/// For a table that is to be held whole: it needs no temporary file.
Index ample_memory();

}  // namespace drff::io
