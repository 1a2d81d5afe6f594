#pragma once

#include <cuda_runtime.h>

#include <cmath>

#include "cuda/product_kernels.hpp"

namespace drff::gpu {

/// The symbol of operator `op` at frequency j, with that frequency's weight.
template <class T>
__device__ __forceinline__ detail::Symbol symbol_of(const DeviceMap<T>& map, Index op, Index j) {
  const MatrixView<const T>& w = map.frequencies;
  return map.symbols.evaluate(op, &w(0, j), w.row_stride,
                              map.weights == nullptr ? 1 : std::sqrt(map.weights[j]));
}

}  // namespace drff::gpu
