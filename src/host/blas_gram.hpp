#pragma once

#include "core/backend.hpp"
#include "host/cpu_features.hpp"
#include "host/workspace.hpp"

namespace drff::host {

/// The Gram matrix as BLAS products of feature tiles: any map and any operators.
template <Real T>
void blas_gram(const CpuFeatures<T>& features, const detail::GramJob<T>& job, const double* centre,
               Workspace& workspace, int threads);

}  // namespace drff::host
