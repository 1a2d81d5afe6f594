#pragma once

#include <ostream>
#include <string>
#include <vector>

#include "drff/view.hpp"

namespace drff::cli {

inline constexpr Index kPreviewRows = 8;
inline constexpr Index kPreviewColumns = 6;

/// Prints the top left corner of a result that has `rows` x `cols` entries in all. Row i P + a is
/// labelled with point i and operator a.
void print_preview(std::ostream& out, InputView corner, Index rows, Index cols,
                   const std::vector<std::string>& operators);

}  // namespace drff::cli
