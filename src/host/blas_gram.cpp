#include "host/blas_gram.hpp"

#include "core/gram_tiles.hpp"
#include "core/host_arrays.hpp"
#include "host/blas.hpp"
#include "host/parallel.hpp"

namespace drff::host {
namespace {

/// Copies the lower triangle over the upper one, a band of rows at a time.
template <Real T>
void mirror_lower(MatrixView<T> matrix, int threads) {
  constexpr Index kBand = 64;
  const int team = threads_for(static_cast<double>(matrix.rows * matrix.rows), threads);
  parallel_for(detail::ceil_div(matrix.rows, kBand), team, [&](Index band, int) {
    const Index top = band * kBand;
    const Index bottom = std::min(top + kBand, matrix.rows);
    for (Index i = top; i < bottom; ++i) {
      for (Index j = i + 1; j < bottom; ++j) matrix(i, j) = matrix(j, i);
    }
    const Index below = matrix.rows - bottom;
    if (below == 0) return;
    detail::copy_matrix(matrix.block(bottom, top, below, bottom - top).transposed(),
                        matrix.block(top, bottom, bottom - top, below));
  });
}

}  // namespace

template <Real T>
void blas_gram(const CpuFeatures<T>& features, const detail::GramJob<T>& job, const double* centre,
               Index workspace_bytes, int threads) {
  const detail::GramTiling tiling =
      plan_gram_tiles(features.map(), job, workspace_bytes, job.x.points.rows, job.y.points.rows);
  Matrix<T> workspace(1, tiling.x_elements + tiling.y_elements, "the Gram workspace");
  const auto compute = [&](const detail::GramSide& side, detail::FrequencyRange range,
                           FeatureView<T> out) {
    features.compute(side.points, centre, cpu_plan<T>(*side.plan), range, out, threads);
  };
  for_each_gram_tile(job, tiling.x_points, tiling.y_points,
                     [&](const detail::GramJob<T>& tile, MatrixView<T> /*mirror*/) {
                       multiply_gram_tile(features.map(), tile, tiling, workspace.data(), compute,
                                          Blas<T>());
                     });
  if (job.symmetric) mirror_lower(job.out, threads);
}

template void blas_gram(const CpuFeatures<float>&, const detail::GramJob<float>&, const double*,
                        Index, int);
template void blas_gram(const CpuFeatures<double>&, const detail::GramJob<double>&, const double*,
                        Index, int);

}  // namespace drff::host
