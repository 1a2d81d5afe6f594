#pragma once

#include "drff/export.hpp"
#include "drff/view.hpp"

namespace drff::detail {

/// copy_matrix, on several threads where it is large. One thread cannot keep up with a GPU's bus.
DRFF_API void copy_in_parallel(InputView from, MatrixView<float> to);
DRFF_API void copy_in_parallel(InputView from, MatrixView<double> to);

}  // namespace drff::detail
