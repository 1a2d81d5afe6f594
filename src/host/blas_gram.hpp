#pragma once

#include "backend/backend.hpp"
#include "host/cpu_features.hpp"

namespace drff::host {

/// The Gram matrix as BLAS products of feature tiles: any map and any operators.
template <Real T>
void blas_gram(const CpuFeatures<T>& features, const detail::GramJob<T>& job, const double* centre,
               int threads);

}  // namespace drff::host
