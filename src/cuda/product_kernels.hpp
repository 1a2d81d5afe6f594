// The device work of Phi c and Phi' v, with the conventions of kernels.hpp.
//
// Both are sums over pairs of a point and a frequency. A thread owns one of either kind, its
// target, and runs through many of the other kind, the sources.
#pragma once

#include <cuda_runtime_api.h>

#include "drff/view.hpp"
#include "operators/symbols.hpp"

namespace drff::gpu {

/// Sources are taken this many at a time. Every array below has one column for each point or
/// frequency, and is padded with zeros to a multiple of this.
inline constexpr Index kSourceGroup = 4;
/// A thread sums this many columns of the result. Further ones repeat its phases.
inline constexpr Index kSumColumns = 20;

template <Real T>
struct FourierSums {
  MatrixView<const T> targets;  ///< (d, targets)
  MatrixView<const T> sources;  ///< (d, sources)
  MatrixView<const T> weights;  ///< (rows, sources)
  Index slabs;                  ///< runs of the sources, each with sums of its own
  double* sums;                 ///< (slabs, rows of the result, targets), which are added to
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

/// What relates a map's coefficients to the weights and sums of bare phases.
template <Real T>
struct DeviceMap {
  MatrixView<const T> frequencies;  ///< (d, m)
  const double* weights;            ///< (m), if set
  const T* offsets;                 ///< (m), for the phase map
  const double* centre;             ///< if the coefficients must be turned by w.centre
  detail::SymbolArrays symbols;
  Index operators;
  MatrixView<double> coefficients;  ///< (columns, R)
};

/// From the coefficients to the weights of launch_evaluation.
template <Real T>
void launch_fold(const DeviceMap<T>& map, MatrixView<T> weights, cudaStream_t stream);

/// From the collected sums of launch_projection, of shape (m, 2 P R), to the coefficients.
template <Real T>
void launch_unfold(const DeviceMap<T>& map, MatrixView<const double> sums, cudaStream_t stream);

}  // namespace drff::gpu
