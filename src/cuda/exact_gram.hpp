#pragma once

#include <algorithm>

#include "cuda/device_state.hpp"
#include "cuda/gram_output.hpp"
#include "cuda/kernels.hpp"
#include "cuda/staging.hpp"

namespace drff::gpu {

template <Real T>
void exact_gram(DeviceState& device, const detail::RadialArrays& arrays,
                const detail::GramJob<T>& job) {
  const DeviceState::Call call(device, "exact Gram matrix");
  const bool x_on_device = device.locate_input(job.x.points);
  const bool y_on_device = device.locate_input(job.y.points);
  const GramOutput<T> output(device, job);

  // A tile needs both sets of points at once, so host points are gathered in the workspace.
  const Index dim = arrays.dim;
  const Index most =
      x_on_device && y_on_device
          ? std::max(job.x.points.rows, job.y.points.rows)
          : std::max<Index>(device.tile_bytes() / (2 * dim * detail::kBytes<double>), 1);
  const Index x_points = std::min(output.most_x(), most);
  const Index y_points = std::min({output.most_y(), most, job.y.points.rows});
  double* gathered = x_on_device && y_on_device
                         ? nullptr
                         : device.tiles.reserve<double>((x_points + y_points) * dim);
  const auto gather = [&](InputView& points, Index first_row) {
    const MatrixView<double> copy(gathered + first_row * dim, points.rows, dim);
    copy_anywhere(device, points, copy);
    points = copy;
  };
  output.fill(x_points, y_points, [&](detail::GramJob<T> tile) {
    if (!x_on_device) gather(tile.x.points, 0);
    if (!y_on_device) gather(tile.y.points, x_points);
    launch_exact(arrays, tile, device.stream());
  });
}

}  // namespace drff::gpu
