#pragma once

#include "drff/kernel.hpp"

namespace drff::detail {

/// Whether every block L_a M_b k has a mean, and so an exact value. It allocates nothing.
bool has_gram_mean(const Kernel& kernel, const OperatorSet& x_operators,
                   const OperatorSet& y_operators);

}  // namespace drff::detail
