#include "host/blas_gram.hpp"

#include "backend/gram_tiles.hpp"
#include "base/blas.hpp"
#include "base/mirror.hpp"
#include "host/cpu_functionals.hpp"

namespace drff::host {

template <Real T>
void blas_gram(const CpuFeatures<T>& features, const detail::GramJob<T>& job, const double* centre,
               int threads) {
  Workspace& workspace = features.workspace();
  const detail::GramTiling tiling =
      plan_gram_tiles(features.map(), job, workspace.budget_bytes(), job.x.items(), job.y.items());
  const auto compute = [&](const detail::GramSide& side, detail::FrequencyRange range,
                           FeatureView<T> out) {
    side_features(features, side, centre, range, out, threads);
  };
  workspace.borrow<T>(tiling.x_elements + tiling.y_elements, [&](T* memory) {
    for_each_gram_tile(job, tiling.x_points, tiling.y_points,
                       [&](const detail::GramJob<T>& tile, MatrixView<T> /*mirror*/) {
                         multiply_gram_tile(features.map(), tile, tiling, memory, compute,
                                            detail::Blas<T>());
                       });
  });
  if (job.symmetric) detail::mirror_lower(job.out, threads);
}

template void blas_gram(const CpuFeatures<float>&, const detail::GramJob<float>&, const double*,
                        int);
template void blas_gram(const CpuFeatures<double>&, const detail::GramJob<double>&, const double*,
                        int);

}  // namespace drff::host
