#pragma once

#include "drff/operators.hpp"

namespace drff::detail {

/// Every d^p with lowest <= |p| <= highest.
OperatorSet partials_between(Index dim, int lowest, int highest);

}  // namespace drff::detail
