// The device work of RadialEngine, with the conventions of kernels.hpp.
#pragma once

#include <cuda_runtime_api.h>

#include "backend/radial_engine.hpp"

namespace drff::gpu {

void launch_radial_gram(const detail::RadialMatrix& job, cudaStream_t stream);

/// The slopes are the sums of the rows of `partial`, which is (d, slabs n'). A thread takes one
/// point of y and every slabs-th point of x.
void launch_radial_slopes(const detail::RadialMatrix& job, detail::View partial,
                          cudaStream_t stream);

void launch_sum_gram(const detail::SumMatrix& job, cudaStream_t stream);
/// `partial` has a row for each entry of the metrics, and is otherwise as above.
void launch_radial_slopes(const detail::SumMatrix& job, detail::View partial, cudaStream_t stream);

template <Real T>
void launch_radial_expansion(const detail::BasicRadialExpansion<T>& job, Index multiprocessors,
                             cudaStream_t stream);

}  // namespace drff::gpu
