// The derivatives of any term of a kernel, in the form of drff/detail/flat_formulas.hpp.
#pragma once

#include "kernels/kernel_spec.hpp"

namespace drff::detail {

struct TabulatedFormulas {
  std::vector<double> description;
  std::vector<double> sizes;  ///< about the largest value of each formula
};

/// Formula b is operator b of k(z, y), by y. The tables hold at least while each |z_c - y_c| is
/// within its span. Beyond their end they are 0 if the kernel has died away there, and else NaN.
TabulatedFormulas tabulate_formulas(const KernelTerm& term, const OperatorSet& operators,
                                    const std::vector<double>& spans);

}  // namespace drff::detail
