// The kernel itself between two sides of either kind. Arguments arrive checked.
#pragma once

#include "drff/kernel.hpp"
#include "maps/resident_side.hpp"

namespace drff::detail {

/// C_x K C_y', where K has the blocks of the operators at the sites, a tile at a time.
void sum_exact_blocks(const Context& context, const Kernel& kernel, const Side& x, const Side& y,
                      OutputView result);

/// out = that matrix times v, where `out` arrives as zeros in the back end's memory.
void add_exact_product(const Context& context, const Kernel& kernel, const Side& x, const Side& y,
                       InputView v, View out);

}  // namespace drff::detail
