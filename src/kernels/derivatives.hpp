// Exact derivatives of kernels on the host.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "drff/operators.hpp"
#include "kernels/exact_kernel.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff::detail {

using Operators = std::vector<Operator>;

/// An operator with no mean under the kernel is right only away from its kinks. A custom spectrum
/// is refused.
std::unique_ptr<Derivatives> kernel_derivatives(const KernelSpec& kernel,
                                                const Operators& operators);

RadialFormula radial_formula(const Distribution& distribution, std::vector<double> lengthscales,
                             const Operators& operators);
std::unique_ptr<Derivatives> radial_derivatives(RadialFormula formula);
/// g_n rho^degree at rho > 0, where g_n = (2 d / d rho^2)^n of a radial kernel of lengthscale 1.
double radial_profile(const Distribution& distribution, int n, int degree, double rho);

/// Of psi(t) = E cos(w t) in one dimension: orders 0 to max_order.
std::unique_ptr<Derivatives> line_derivatives(const Distribution& distribution, int max_order);

/// What operators do to psi(A z), as operators on psi.
Operators through_matrix(const Operators& operators,
                         const std::vector<std::vector<double>>& matrix);

}  // namespace drff::detail
