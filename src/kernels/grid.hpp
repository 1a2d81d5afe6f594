// The midpoint rule for a kernel's spectral integral, at w_c = h_c (k_c + 1/2). Its result repeats,
// with alternating sign, at the period 2 pi / h_c, which is the extent plus a margin. A wider
// margin keeps those images further away, and a narrower one lets m frequencies reach further out.
#pragma once

#include <span>
#include <vector>

#include "drff/kernel.hpp"
#include "drff/matrix.hpp"

namespace drff::detail {

struct Grid {
  Matrix<double> frequencies;   ///< with w_0 > 0, by falling weight
  std::vector<double> weights;  ///< as in TableOptions
  /// The largest error of k and of its second derivatives along the axes, relative to their peaks.
  double error = 0;
};

/// One for each input. Throws InvalidArgument for a wrong extent, or too many inputs.
std::vector<double> extent_of_each_input(std::span<const double> given, Index dim);

/// At most `most` frequencies, at the margin that makes the error least.
Grid make_grid(const Kernel& kernel, Index most, const std::vector<double>& extent);

}  // namespace drff::detail
