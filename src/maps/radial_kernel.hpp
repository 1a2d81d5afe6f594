#pragma once

#include "backend/dense.hpp"
#include "kernels/kernel_spec.hpp"
#include "kernels/radial_blocks.hpp"

namespace drff::detail {

/// A kernel that has_exact_gram_on_gpu, as a RadialEngine takes it.
struct ResidentRadialKernel {
  ResidentRadialKernel(Algebra& algebra, const Kernel& from, Index dim) {
    const Factor& factor = *from.spec().plain_factor();
    Vector inverses = factor.lengthscales_for(dim);
    for (double& lengthscale : inverses) lengthscale = 1 / lengthscale;
    inverse_lengthscales = upload(algebra, inverses);
    const Distribution& distribution = factor.distribution_of(0);
    kernel = {distribution.family, distribution.a, from.variance(), dim, inverse_lengthscales.data};
  }

  Array inverse_lengthscales;
  RadialKernel kernel{};
};

}  // namespace drff::detail
