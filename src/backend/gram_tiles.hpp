// K = Phi_x Phi_y' as matrix products over feature tiles in a bounded workspace, written once for
// the BLAS and for cuBLAS.
#pragma once

#include <algorithm>

#include "backend/backend.hpp"
#include "base/arithmetic.hpp"
#include "drff/view.hpp"

namespace drff::detail {

/// How many points or rows of functionals of each side, and how many frequencies, one product
/// covers.
struct GramTiling {
  Index x_points = 0;
  Index y_points = 0;
  Index frequencies = 0;
  Index x_elements = 0;  ///< size of the x feature tile
  Index y_elements = 0;  ///< size of the y feature tile; 0 if the x tile serves for both
};

/// Chunks of frequencies start at multiples of this.
inline constexpr Index kFrequencyAlignment = 64;

/// Features are recomputed for each pair of point tiles, while a split of the frequencies costs
/// only another pass over the output. So frequencies are split first, down to a depth at which a
/// GEMM still runs at full speed. `most_x` and `most_y` cap the points in a tile.
template <Real T>
GramTiling plan_gram_tiles(const MapData<T>& map, const GramJob<T>& job, Index budget_bytes,
                           Index most_x, Index most_y) {
  constexpr Index kEfficientFrequencies = 256;
  const Index per_frequency = map.columns_per_frequency() * job.x.blocks();
  const Index capacity = budget_bytes / (kBytes<T> * per_frequency);
  const Index nx = job.x.items();
  const Index ny = job.y.items();
  GramTiling tiling{std::min(nx, most_x), std::min(ny, most_y), map.count()};
  const auto shares_tile = [&] { return job.symmetric && tiling.x_points == nx; };
  const auto x_rows = [&] { return tiling.x_points * job.x.operators; };
  const auto y_rows = [&] { return shares_tile() ? 0 : tiling.y_points * job.y.operators; };

  const Index fitting = std::max(capacity / (x_rows() + y_rows()), kEfficientFrequencies);
  if (fitting < map.count()) {
    const Index aligned = fitting / kFrequencyAlignment * kFrequencyAlignment;
    tiling.frequencies = round_up(even_step(map.count(), aligned), kFrequencyAlignment);
  }
  const Index rows = capacity / tiling.frequencies;
  if (x_rows() + y_rows() > rows) {
    // Half each; a side that needs less leaves the rest to the other.
    const Index x_share = job.symmetric ? rows / 2 : std::max(rows / 2, rows - y_rows());
    tiling.x_points = std::clamp<Index>(x_share / job.x.operators, 1, tiling.x_points);
    tiling.y_points = std::clamp<Index>((rows - x_rows()) / job.y.operators, 1, tiling.y_points);
  }
  tiling.x_points = even_step(nx, tiling.x_points);
  tiling.y_points = job.symmetric ? tiling.x_points : even_step(ny, tiling.y_points);
  const Index columns = tiling.frequencies * per_frequency;
  tiling.x_elements = x_rows() * columns;
  tiling.y_elements = y_rows() * columns;
  return tiling;
}

/// Calls `compute(tile, mirror)` for each tile of the output. Of a symmetric job only the lower
/// tiles are visited: those on the diagonal are symmetric jobs, and the others come with the view
/// that must receive their transpose. Otherwise `mirror` has no data.
template <Real T, class Compute>
void for_each_gram_tile(const GramJob<T>& job, Index x_points, Index y_points, Compute&& compute) {
  for (Index i = 0; i < job.x.items(); i += x_points) {
    const GramSide x = job.x.slice(i, std::min(x_points, job.x.items() - i));
    const Index y_end = job.symmetric ? i + 1 : job.y.items();
    for (Index j = 0; j < y_end; j += y_points) {
      const GramSide y = job.y.slice(j, std::min(y_points, job.y.items() - j));
      const Index top = i * x.operators;
      const Index left = j * y.operators;
      const Index height = x.items() * x.operators;
      const Index width = y.items() * y.operators;
      compute(GramJob<T>{x, y, job.symmetric && i == j, job.out.block(top, left, height, width)},
              job.symmetric && i != j ? job.out.block(left, top, width, height) : MatrixView<T>{});
    }
  }
}

/// Computes one tile; of a symmetric one, the lower triangle. `workspace` holds both feature tiles.
///   features(side, range, out)   writes centred features into the workspace
///   blas.gemm(a, b, beta, c)     c = a b' + beta c
///   blas.syrk(a, beta, c)        the lower triangle of c = a a' + beta c
template <Real T, class Features, class Blas>
void multiply_gram_tile(const MapData<T>& map, const GramJob<T>& tile, const GramTiling& tiling,
                        T* workspace, Features&& features, Blas&& blas) {
  for (Index first = 0; first < map.count(); first += tiling.frequencies) {
    const FrequencyRange range{first, std::min(tiling.frequencies, map.count() - first)};
    const Index columns = range.count * map.columns_per_frequency() * tile.x.blocks();
    const auto features_of = [&](const GramSide& side, T* memory) {
      features(side, range, FeatureView<T>(memory, side.items(), side.operators, columns));
      return MatrixView<const T>(memory, side.items() * side.operators, columns);
    };
    const T beta = first == 0 ? 0 : 1;
    const MatrixView<const T> phi_x = features_of(tile.x, workspace);
    if (tile.symmetric) {
      blas.syrk(phi_x, beta, tile.out);
    } else {
      blas.gemm(phi_x, features_of(tile.y, workspace + tiling.x_elements), beta, tile.out);
    }
  }
}

}  // namespace drff::detail
