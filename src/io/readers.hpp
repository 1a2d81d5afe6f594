#pragma once

#include "drff/io.hpp"
#include "io/input_file.hpp"

namespace drff::io {

/// Reads the first array. Any bytes after it are an error, or else go to `rest`.
Table read_npy(const InputFile& file, const ReadOptions& options, std::string* rest = nullptr);

/// Decodes `file` in place.
Table read_text(InputFile& file, const ReadOptions& options);

}  // namespace drff::io
