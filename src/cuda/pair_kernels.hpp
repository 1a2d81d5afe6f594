// The device work of the pairwise Gram method (operators/pair_structure.hpp), with the conventions
// of kernels.hpp.
#pragma once

#include <cuda_runtime_api.h>

#include "backend/wave_coefficients.hpp"
#include "operators/pair_structure.hpp"

namespace drff::gpu {

/// A block covers this many points of each side, and one group of sums.
inline constexpr int kPairTile = 32;
/// Sums are carried in fours, and a group has at most three of those.
inline constexpr int kSumQuad = 4;
inline constexpr int kGroupSums = 3 * kSumQuad;

/// A PairStructure in device memory.
struct PairArrays {
  const detail::PairStructure::Sum* sums;
  const detail::PairStructure::Block* blocks;
  const detail::SumGroup* groups;
  Index group_count;
};

/// weights(g, j, r) = s_a(w_j) s_b(w_j) for sum r of group g, and 0 past the group's end. Each
/// map has the map and the symbols of one side.
template <Real T>
void launch_pair_weights(const detail::WaveMap<T>& x, const detail::WaveMap<T>& y,
                         const PairArrays& structure, T* weights, cudaStream_t stream);

template <Real T>
struct PairSums {
  MatrixView<const T> x;  ///< (points, 2m), dense: cos w.x, then sin w.x
  MatrixView<const T> y;
  const T* weights;  ///< (groups, m, kGroupSums)
  PairArrays structure;
  bool symmetric;  ///< only pairs with j <= i are needed
  T* sums;         ///< (sums, x.rows, y.rows)
};

template <Real T>
void launch_pair_sums(const PairSums<T>& job, cudaStream_t stream);

/// Spreads the sums over the blocks of `out`, which has fewer than 2^31 columns. Of a symmetric job
/// it writes the lower triangle.
template <Real T>
void launch_pair_blocks(const PairSums<T>& job, MatrixView<T> out, cudaStream_t stream);

}  // namespace drff::gpu
