// A product with many columns, as GEMMs on tiles of bare cosines and sines. Those are P times
// smaller than the features, and the GEMMs P times wider.
#pragma once

#include "backend/backend.hpp"
#include "host/cpu_features.hpp"

namespace drff::host {

/// Whether that beats the fused loops.
template <Real T>
bool prefers_blas(const CpuFeatures<T>& features, const detail::ProductJob<T>& job);

/// `bare` is the plan of the value, with no scale and no weights.
template <Real T>
void blas_multiply(const CpuFeatures<T>& features, const CpuPlan<T>& bare,
                   const detail::ProductJob<T>& job, int threads);

}  // namespace drff::host
