// The device work of Phi c and Phi' v, with the conventions of kernels.hpp.
//
// Both are sums over pairs of a point and a frequency. A thread owns one or two of either kind, its
// targets, and runs through many of the other kind, the sources.
#pragma once

#include <cuda_runtime_api.h>

#include "backend/wave_coefficients.hpp"
#include "cuda/tuning.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

/// A thread sums at most this many columns of the result. Further ones repeat its phases.
inline constexpr Index kSumColumns = 20;

template <Real T>
struct FourierSums {
  MatrixView<const T> targets;  ///< (d, targets), where d <= kMaxFusedDim
  MatrixView<const T> sources;  ///< (d, sources)
  MatrixView<const T> weights;  ///< (rows, sources)
  Index slabs;                  ///< runs of the sources, each with sums of its own
  double* sums;                 ///< (slabs, rows of the result, targets), which are added to
  int threads;                  ///< of a block: whole warps, and at most kMostSumThreads
};

/// sums(k, i) += sum_j weights(2k, j) cos(t_ij) + weights(2k + 1, j) sin(t_ij)
template <Real T>
void launch_evaluation(const FourierSums<T>& job, cudaStream_t stream);

/// sums(2k, j) += sum_i weights(k, i) cos(t_ij), and sums(2k + 1, j) the same with the sine.
template <Real T>
void launch_projection(const FourierSums<T>& job, cudaStream_t stream);

/// Consecutive rows of an (n P, R) array, whose entry (i P + a, r) is entry (a R + r, i) of the
/// arrays above.
struct RowRun {
  Index first;
  Index operators;
};

/// Transposes rows into `out`, less `centre` if that is set.
template <Real T>
void launch_scatter(InputView rows, RowRun run, const double* centre, MatrixView<T> out,
                    cudaStream_t stream);

/// The reverse, from the total of the slabs. `sums` is the first of them.
template <Real T>
void launch_collect(MatrixView<const double> sums, Index slabs, RowRun run, MatrixView<T> rows,
                    cudaStream_t stream);

/// WaveMap::fold, for every operator and frequency.
template <Real T>
void launch_fold(const detail::WaveMap<T>& map, const detail::WaveRows<T>& weights,
                 cudaStream_t stream);
/// WaveMap::unfold, for every frequency and column.
template <Real T>
void launch_unfold(const detail::WaveMap<T>& map, const detail::WaveRows<const double>& sums,
                   cudaStream_t stream);

}  // namespace drff::gpu
