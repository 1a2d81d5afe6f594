#pragma once

#include "cli/arguments.hpp"

namespace drff::cli {

/// A checksum of the options and of the inputs' contents, wherever those are. Of a large file it
/// takes the size and 64 MiB from all over it. Throws InvalidArgument if an input cannot be opened.
std::string job_identity(const Arguments& arguments);

/// The output's absolute path; empty if there is none, or if it is a stream.
std::string output_file(const Arguments& arguments);

}  // namespace drff::cli
