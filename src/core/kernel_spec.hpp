#pragma once

#include <vector>

#include "core/spectrum.hpp"
#include "drff/view.hpp"

namespace drff::detail {

struct KernelSpec {
  Spectrum spectrum;
  std::vector<double> lengthscales;  ///< one, or one per input

  /// One per input. Throws InvalidArgument if the kernel was made for another dimension.
  [[nodiscard]] std::vector<double> lengthscales_for(Index dim) const;
};

}  // namespace drff::detail
