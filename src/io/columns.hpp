// Finding columns by name or number.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drff/io.hpp"
#include "io/input_file.hpp"

namespace drff::io {

struct Header {
  const InputFile& file;
  const std::vector<std::string>& names;  ///< may be empty
  Index width;
};

/// An exact match wins over one in another letter case, and that over one that differs in its
/// punctuation, or that has a unit where the other has none.
std::optional<Index> find_name(const Header& header, const std::string& wanted);
/// By name or 0-based number; anything else is refused.
Index find_column(const Header& header, const std::string& wanted);

/// Each `y` for which there is a column such as `dy/dx`, in lower case.
std::vector<std::string> differentiated_names(const std::vector<std::string>& names);

/// The positions of the input columns, which are never among those `taken`. What the default leaves
/// out goes into `notes`.
std::vector<Index> select_columns(const Header& header, const ReadOptions& options,
                                  const std::vector<Index>& taken, std::vector<std::string>& notes);

}  // namespace drff::io
