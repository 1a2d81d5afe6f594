#pragma once

#include <string>
#include <vector>

#include "drff/view.hpp"
#include "io/input_file.hpp"

namespace drff::io {

/// The positions of the `requested` columns, or of the default ones (ReadOptions::columns), among
/// `width` columns whose `names` may be empty. What the default leaves out goes into `notes`.
std::vector<Index> select_columns(const InputFile& file, const std::vector<std::string>& names,
                                  Index width, const std::vector<std::string>& requested,
                                  std::vector<std::string>& notes);

}  // namespace drff::io
