#pragma once

#include "cli/arguments.hpp"

namespace drff::cli {

/// `features` and `gram`.
void run_map_command(const Arguments& arguments);

void run_info(const Arguments& arguments);

}  // namespace drff::cli
