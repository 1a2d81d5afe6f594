#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drff/kernel.hpp"

namespace drff::detail {

struct BernsteinConstant {
  std::optional<double> value;
  std::string reason;  ///< why there is none
};

/// A K >= 1 with E|w^r|^n <= n! K^(n - 2) sigma_r^n / 2 for all n >= 2, where sigma_r^2 = E w^(2r).
/// It is the least one, except for a sum of kernels.
BernsteinConstant bernstein_constant(const Kernel& kernel, const std::vector<int>& r);

}  // namespace drff::detail
