// The device work of a map with HadamardBlocks, with the conventions of kernels.hpp.
#pragma once

#include <cuda_runtime_api.h>

#include "backend/algebra.hpp"
#include "operators/symbols.hpp"

namespace drff::gpu {

/// A block's numbers must fit in shared memory.
inline constexpr Index kMostTransformBytes = 32 << 10;

template <Real T>
struct TransformMap {
  const T* factors = nullptr;  ///< as in HadamardBlocks
  int size = 0;
  Index count = 0;             ///< m
  const T* offsets = nullptr;  ///< (m), if set
  double amplitude = 0;        ///< of every wave
};

/// The features of the values at x - centre. `out` gets the sines too, if it has the columns.
template <Real T>
void launch_transform_features(const TransformMap<T>& map, InputView x, const double* centre,
                               MatrixView<T> out, cudaStream_t stream);

template <Real T>
struct TransformProduct {
  TransformMap<T> map;
  detail::FirstOrder kinds;
  MatrixView<const T> x;
  MatrixView<T> values;  ///< (n P, R)
};

/// The values become Phi c, for the map's (columns, R) coefficients.
template <Real T>
void launch_transform_evaluation(const TransformProduct<T>& job, detail::ConstView coefficients,
                                 cudaStream_t stream);

/// Adds Phi' values to the dense (slabs R, columns) `sums`. Slab s takes every slabs-th point.
/// `scratch` has `size` numbers for each row of the sums and each block.
template <Real T>
void launch_transform_projection(const TransformProduct<T>& job, detail::View sums, T* scratch,
                                 cudaStream_t stream);

}  // namespace drff::gpu
