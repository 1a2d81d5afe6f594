// Gets the tiles of a Gram matrix to where the caller wants it, on the device or on the host.
#pragma once

#include <algorithm>
#include <cmath>

#include "backend/gram_tiles.hpp"
#include "base/parallel_copy.hpp"
#include "cuda/device_state.hpp"
#include "cuda/kernels.hpp"

namespace drff::gpu {

template <Real T>
class GramOutput {
 public:
  GramOutput(DeviceState& device, const detail::GramJob<T>& job)
      : device_(device),
        job_(job),
        on_device_(device.is_on_device(job.out.data, "the Gram output")),
        most_x_(job.x.items()),
        most_y_(job.y.items()) {
    if (on_device_) return;
    const Index pairs =
        device.downloads.capacity(job.x.operators * job.y.operators * detail::kBytes<T>);
    const auto side = static_cast<Index>(std::sqrt(static_cast<double>(pairs)));
    most_x_ = std::min(most_x_, job.symmetric ? side : std::max(side, pairs / most_y_));
    most_y_ = job.symmetric ? most_x_ : pairs / most_x_;
  }

  /// The most points in a tile: one that goes to the host must fit a transfer slot.
  [[nodiscard]] Index most_x() const { return most_x_; }
  [[nodiscard]] Index most_y() const { return most_y_; }

  /// `compute(tile)` fills a tile in device memory; of a symmetric one, the lower triangle.
  template <class Compute>
  void fill(Index x_points, Index y_points, Compute&& compute) const {
    using Job = detail::GramJob<T>;
    if (on_device_) {
      for_each_gram_tile(job_, x_points, y_points,
                         [&](const Job& tile, MatrixView<T>) { compute(tile); });
      if (job_.symmetric) launch_mirror(job_.out, device_.stream());
      return;
    }
    Download<T> download(device_.downloads);
    for_each_gram_tile(job_, x_points, y_points, [&](const Job& tile, MatrixView<T> mirror) {
      download.add(
          tile.out.rows * tile.out.cols,
          [&](T* memory) {
            const MatrixView<T> dense(memory, tile.out.rows, tile.out.cols);
            compute(Job{tile.x, tile.y, tile.symmetric, dense});
            if (tile.symmetric) launch_mirror(dense, device_.stream());
          },
          [out = tile.out, mirror](const T* memory) {
            const MatrixView<const T> dense(memory, out.rows, out.cols);
            detail::copy_in_parallel(dense, out);
            if (mirror.data != nullptr) detail::copy_in_parallel(dense.transposed(), mirror);
          });
    });
    download.finish();
  }

 private:
  DeviceState& device_;
  const detail::GramJob<T>& job_;
  bool on_device_;
  Index most_x_;
  Index most_y_;
};

}  // namespace drff::gpu
