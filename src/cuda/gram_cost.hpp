// Chooses between cuBLAS on tiles of features and the pairwise kernels. Costs count multiply-adds
// for each frequency. The rates are those of hardware.hpp. CudaOptions::gram_method overrides the
// choice, and drff-bench times both.
#pragma once

#include <algorithm>
#include <optional>

#include "cuda/cuda_plan.hpp"

namespace drff::gpu {

struct PairTiling {
  PairTables tables;
  Index x_points;
  Index y_points;
  Index weight_count;  ///< these three arrays follow each other in the workspace
  Index wave_count;
  Index sum_count;
};

/// How many times the plain rate of multiply-adds a GEMM reaches, on tensor cores.
template <Real T>
double gemm_speedup(const DeviceState& device) {
  if (sizeof(T) == 8) return device.hardware.f64_gemm_speedup();
  return device.options.tf32 ? device.hardware.tf32_speedup() : 1;
}

/// As in Cublas.
template <Real T>
Index panel_rows(const DeviceState& device) {
  return sizeof(T) == 4 && device.options.tf32 ? device.tuning.panel_rows : 0;
}

/// The largest tiles that fit the workspace; empty if no whole block of the kernel does.
template <Real T>
std::optional<PairTiling> fit_pair_tiles(const DeviceState& device, const PairTables& tables,
                                         Index m, const detail::GramJob<T>& job, Index most_x,
                                         Index most_y) {
  for (Index side = device.tuning.pair_side / kPairTile * kPairTile; side > 0; side -= kPairTile) {
    const Index nx = std::min(side, most_x);
    const Index ny = std::min({side, most_y, job.y.points.rows});
    const PairTiling tiling{tables,
                            nx,
                            ny,
                            tables.arrays.group_count * m * kGroupSums,
                            detail::round_up((nx + ny) * 2 * m, 4),
                            tables.sums * nx * ny};
    const Index count = tiling.weight_count + tiling.wave_count + tiling.sum_count;
    if (count * detail::kBytes<T> <= device.tile_bytes()) return tiling;
  }
  return std::nullopt;
}

/// Empty for the dense method. `most_x` and `most_y` cap the points in a tile.
template <Real T>
std::optional<PairTiling> choose_pairwise(const DeviceState& device, const detail::MapData<T>& map,
                                          const detail::GramJob<T>& job, Index most_x,
                                          Index most_y) {
  const GramMethod method = device.options.gram_method;
  if (map.kind != MapKind::kPair || job.has_functionals() || method == GramMethod::kDense)
    return std::nullopt;
  const auto real = [](Index count) { return static_cast<double>(count); };
  const Index blocks = job.x.operators * job.y.operators;
  const Index nx = job.x.points.rows;
  const Index ny = job.y.points.rows;
  const double above = std::min(real(panel_rows<T>(device)) / real(job.out.rows), 1.0);
  const double dense = (job.symmetric ? 1 + above : 2) * real(blocks) * real(nx) * real(ny) /
                       gemm_speedup<T>(device);

  // Every multiprocessor waits for the last.
  const auto pairwise = [&](Index x_points, Index y_points, Index groups, Index steps) {
    const auto launched = [&](Index rows, Index cols, bool lower) {
      const Index down = detail::ceil_div(rows, kPairTile);
      const Index squares =
          lower ? down * (down + 1) / 2 : down * detail::ceil_div(cols, kPairTile);
      return real(detail::round_up(squares * groups, device.hardware.multiprocessors));
    };
    const double tiles = real(nx) / real(x_points) * real(ny) / real(y_points);
    const double diagonal = job.symmetric ? real(nx) / real(x_points) : 0;
    const double total =
        diagonal * launched(x_points, y_points, true) +
        (tiles - diagonal) / (job.symmetric ? 2 : 1) * launched(x_points, y_points, false);
    return device.hardware.kernel_overhead<T>() * total * kPairTile * kPairTile * real(steps) /
           real(groups);
  };
  // Finding the distinct sums takes time and memory for each block, so first ask if it could pay.
  constexpr Index kMostBlocks = 1 << 18;
  const bool chooses = method == GramMethod::kAuto;
  if (blocks > kMostBlocks || (chooses && pairwise(nx, ny, 1, 2 + kSumQuad) >= dense))
    return std::nullopt;

  const auto tables = CudaPlan::of(*job.x.plan).pairs_with(CudaPlan::of(*job.y.plan));
  if (!tables) return std::nullopt;
  const auto tiling = fit_pair_tiles(device, *tables, map.count(), job, most_x, most_y);
  if (!tiling || !chooses) return tiling;
  const double cost =
      pairwise(tiling->x_points, tiling->y_points, tables->arrays.group_count, tables->steps);
  return cost < dense ? tiling : std::nullopt;
}

}  // namespace drff::gpu
