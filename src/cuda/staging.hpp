// Lets device work read and write a caller's matrix, wherever that is.
#pragma once

#include <algorithm>

#include "base/arithmetic.hpp"
#include "base/parallel_copy.hpp"
#include "cuda/device_state.hpp"
#include "cuda/kernels.hpp"

namespace drff::gpu {

/// Calls `use(device_rows, first_row)` once, or for each batch of a host matrix.
template <class Use>
void read_rows(DeviceState& device, InputView rows, bool on_device, Use&& use) {
  if (on_device) return use(rows, Index{0});
  upload_rows(device.uploads, rows, use);
}

/// Calls `produce(first_row, device_rows)` once, or for each batch of a host matrix, which then has
/// whole groups of rows. A host matrix is complete once `download` is finished.
template <Real T, class Produce>
void write_rows(DeviceState& device, Download<T>& download, MatrixView<T> out, bool on_device,
                Produce&& produce, Index group = 1) {
  if (on_device) return produce(Index{0}, out);
  const Index step = group * device.downloads.capacity(group * out.cols * detail::kBytes<T>);
  for (Index first = 0; first < out.rows; first += step) {
    const MatrixView<T> part = out.slice_rows(first, std::min(step, out.rows - first));
    download.add(part,
                 [&](T* memory) { produce(first, MatrixView<T>(memory, part.rows, part.cols)); });
  }
}

template <Real T>
void upload_small(DeviceState& device, InputView from, MatrixView<T> to) {
  const Index bytes = to.rows * to.cols * detail::kBytes<T>;
  const bool is_dense =
      (to.cols == 1 || to.col_stride == 1) && (to.rows == 1 || to.row_stride == to.cols);
  const std::shared_ptr<void> spare =
      is_dense ? nullptr : device.allocate(bytes, "allocate an array");
  const MatrixView<T> dense(is_dense ? to.data : static_cast<T*>(spare.get()), to.rows, to.cols);
  device.small_uploads.send(dense.data, bytes, [&](void* packed) {
    detail::copy_in_parallel(from, MatrixView<T>(static_cast<T*>(packed), to.rows, to.cols));
  });
  if (!is_dense) launch_convert(dense, nullptr, to, device.stream());
}

/// Between any memories and any strides.
template <Real T>
void copy_anywhere(DeviceState& device, InputView from, MatrixView<T> to) {
  const bool from_device = device.locate_input(from);
  const bool to_device = device.is_on_device(to.data, "an output");
  if (!from_device && !to_device) return detail::copy_in_parallel(from, to);
  if (!from_device && to.rows * to.cols * detail::kBytes<T> <= device.small_uploads.most_bytes())
    return upload_small(device, from, to);
  Download<T> download(device.downloads);
  write_rows(device, download, to, to_device, [&](Index first, MatrixView<T> part) {
    read_rows(device, from.slice_rows(first, part.rows), from_device,
              [&](InputView rows, Index at) {
                launch_convert(rows, nullptr, part.slice_rows(at, rows.rows), device.stream());
              });
  });
  download.finish();
}

}  // namespace drff::gpu
