// Shares the matrix-free products among threads. Each sum runs in T over a short stretch and in
// double beyond that, in an order that does not depend on the number of threads.
#pragma once

#include "backend/backend.hpp"
#include "host/cpu_features.hpp"

namespace drff::host {

template <Real T>
void multiply(const CpuFeatures<T>& features, const detail::ProductJob<T>& job, int threads);

}  // namespace drff::host
