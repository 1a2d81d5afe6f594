// Works out from its first rows how a text table is laid out.
#pragma once

#include <string>
#include <vector>

#include "drff/io.hpp"
#include "io/input_file.hpp"
#include "io/text_records.hpp"

namespace drff::io {

struct TextLayout {
  char delimiter;
  RecordReader data;               ///< at the first row of data
  std::vector<std::string> names;  ///< empty if there is no header
  Index width;
  Index width_line;  ///< the line that sets the width
};

TextLayout detect_layout(const InputFile& file, const ReadOptions& options,
                         std::vector<std::string>& notes);

}  // namespace drff::io
