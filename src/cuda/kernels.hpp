// The device work of the CUDA back end. Every pointer is to device memory, and each function
// orders its work on `stream` and returns, unless it says otherwise.
#pragma once

#include <cuda_runtime_api.h>

#include "backend/backend.hpp"
#include "cuda/tuning.hpp"
#include "drff/view.hpp"
#include "operators/symbols.hpp"
#include "spectra/spectrum.hpp"

namespace drff::gpu {

template <Real T>
struct FeatureArguments {
  InputView x;
  const double* centre = nullptr;  ///< subtracted from the points, if set
  detail::FrequencyRange range;
  MatrixView<const T> table;  ///< (d, m)
  /// If it has lengthscales, a block with `points_per_draw` points draws its frequencies from this
  /// instead.
  detail::RadialSampler sampler;
  Index points_per_draw = 0;
  const double* weights = nullptr;  ///< (m), if set
  const T* offsets = nullptr;       ///< (m); set for the phase map
  const T* phases = nullptr;        ///< (points, range.count) of w.x; needed if d > kMaxFusedDim
  detail::SymbolArrays symbols{};
  FeatureView<T> out;  ///< it gets the sines too, if it has the columns
};

template <Real T>
void launch_features(const FeatureArguments<T>& arguments, int multiprocessors,
                     const Tuning& tuning, cudaStream_t stream);

/// Row i of the dense `out` becomes frequency first + i, where `first` starts a group. `scratch`
/// has a number for each row.
void launch_draw(const detail::DrawProgram& program, Index first, MatrixView<double> out,
                 double* scratch, cudaStream_t stream);

/// Of a symmetric job, the lower triangle.
template <Real T>
void launch_exact(const detail::RadialArrays& formula, const detail::GramJob<T>& job,
                  cudaStream_t stream);

void launch_exact_product(const detail::RadialArrays& formula, const detail::ExactProduct& job,
                          cudaStream_t stream);

void launch_descent(const detail::DescentJob& job, detail::DescentStep step, cudaStream_t stream);

/// `scratch` has a row for each thread.
void launch_point_function(const detail::PointFunction& function, const detail::PointJob& job,
                           detail::View scratch, cudaStream_t stream);

/// centre[c] = the median of column c.
void launch_medians(InputView sample, double* centre, cudaStream_t stream);

/// out = x - centre, with any strides. `centre` may be null.
template <Real T>
void launch_convert(InputView x, const double* centre, MatrixView<T> out, cudaStream_t stream);

/// out = in + beta out, where beta = 0 does not read the output.
struct Widening {
  MatrixView<const float> in;
  double beta;
  bool lower_only;
};
void launch_widen(const Widening& job, detail::View out, cudaStream_t stream);

void launch_combine(const detail::Combination& terms, detail::View out, cudaStream_t stream);

/// out(i, k) = the sum of a(i, j) b(i, j) over j = k, k + out.cols, ... With no data, b is 1.
void launch_partial_dots(detail::ConstView a, detail::ConstView b, detail::View out,
                         cudaStream_t stream);

/// Algebra::gather_rows, or scatter_rows.
void launch_move_rows(detail::ConstView from, detail::RowList rows, detail::View to, bool gathers,
                      cudaStream_t stream);

inline constexpr int kUpdatePanel = 32;
/// Algebra::update_cholesky. `rotations` has room for (kUpdatePanel, u.cols, 2) numbers.
void launch_cholesky_update(detail::View factor, detail::View u, double* rotations,
                            cudaStream_t stream);

/// Copies the lower triangle over the upper one.
template <Real T>
void launch_mirror(MatrixView<T> matrix, cudaStream_t stream);

inline constexpr Index kSearchers = 8192;
/// Column k of `found` becomes the position and the value of the first of entries k, k +
/// found.cols,
/// ... that is NaN or exceeds `limit` in magnitude. The position is infinite if there is none.
void launch_find_beyond(InputView points, double limit, detail::View found, cudaStream_t stream);

/// The first entry of each of the squares in `a`, one under another, becomes NaN unless its outcome
/// is 0.
void launch_mark_failures(const int* outcomes, detail::View a, cudaStream_t stream);

/// Throws unless the build has code for the current device.
void require_kernels();

}  // namespace drff::gpu
