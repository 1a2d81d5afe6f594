#pragma once

#include <functional>

#include "drff/io.hpp"
#include "io/columns.hpp"
#include "io/input_file.hpp"

namespace drff::io {

struct Selection {
  std::vector<Index> columns;
  Index required = 0;  ///< the columns after this many may have missing entries, which become NaN
};

/// Picks the columns once the header is known, and may add notes.
using Choose = std::function<Selection(const Header&, std::vector<std::string>&)>;

/// Reads the first array. Any bytes after it are an error, or else go to `rest`.
Table read_npy(const InputFile& file, const Choose& choose, std::string* rest = nullptr);

/// Decodes `file` in place.
Table read_text(InputFile& file, const ReadOptions& options, const Choose& choose);

/// Either of those, by the content.
Table read_any(InputFile& file, const ReadOptions& options, const Choose& choose,
               std::string* rest = nullptr);

}  // namespace drff::io
