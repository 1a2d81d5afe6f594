#pragma once

#include <algorithm>

#include "cuda/staging.hpp"

namespace drff::gpu {

/// The call lasts through all the batches, so no other thread's work comes between their steps.
inline void for_each_batch(DeviceState& device, const detail::RowJob& job,
                           const std::function<void(const detail::RowBatch&)>& compute) {
  const DeviceState::Call call(device, "batches");
  const Index dim = job.x.cols;
  const Index width = job.out.cols;
  const Index step =
      std::clamp<Index>(device.phase_bytes() / (8 * (dim + 2 * width)), 1, job.x.rows);
  const bool x_on_device = device.locate_input(job.x);
  const bool out_on_device = device.is_on_device(job.out.data, "the output");
  Download<double> download(device.downloads);
  device.borrow(step * (dim + 2 * width), [&](double* memory) {
    for (Index first = 0; first < job.x.rows; first += step) {
      const Index count = std::min(step, job.x.rows - first);
      const detail::View z(memory, count, dim);
      const detail::View out(memory + step * dim, count, width);
      read_rows(device, job.x.slice_rows(first, count), x_on_device, [&](InputView rows, Index at) {
        launch_convert(rows, job.centre, z.slice_rows(at, rows.rows), device.stream());
      });
      compute({z, out, {out.data + step * width, count, width}});
      write_rows(device, download, job.out.slice_rows(first, count), out_on_device,
                 [&](Index at, detail::View rows) {
                   launch_convert(out.slice_rows(at, rows.rows), nullptr, rows, device.stream());
                 });
      download.finish();  // the next batch may need the transfer slots itself
    }
  });
}

}  // namespace drff::gpu
