#pragma once

#include <vector>

#include "backend/algebra.hpp"
#include "base/blas.hpp"

namespace drff::host {

/// As Algebra::largest_eigenpairs. It takes the steps of LAPACK's dsyevr one by one, since that
/// cannot be interrupted, and polls InterruptCheck between them.
std::vector<double> largest_eigenpairs(detail::View a, Index count,
                                       double most_flops_in_a_call = detail::kMostFlopsInABlasCall);

}  // namespace drff::host
