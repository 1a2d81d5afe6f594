// Products with values and gradients for a map with HadamardBlocks. The gradient of a sum of waves
// is W' times their slopes, and its adjoint needs W v, so a point takes two transforms.
#pragma once

#include "host/cpu_features.hpp"

namespace drff::host {

/// False, with nothing done, for another map or other operators.
template <Real T>
bool multiply_by_transforms(const CpuFeatures<T>& features, const detail::ProductJob<T>& job,
                            int threads);

}  // namespace drff::host
