#pragma once

#include "drff/io.hpp"
#include "io/input_file.hpp"

namespace drff::io {

Table read_npy(const InputFile& file, const ReadOptions& options);

/// Decodes `file` in place.
Table read_text(InputFile& file, const ReadOptions& options);

}  // namespace drff::io
