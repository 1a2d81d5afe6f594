// Work that goes point by point, in the workspace.
#pragma once

#include <algorithm>

#include "backend/backend.hpp"
#include "backend/centre.hpp"
#include "base/parallel.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"

namespace drff::host {

inline void for_each_batch(const detail::RowJob& job,
                           const std::function<void(const detail::RowBatch&)>& compute,
                           Workspace& workspace) {
  constexpr Index kMostBatchBytes = 8 << 20;
  const Index dim = job.x.cols;
  const Index width = job.out.cols;
  const Index bytes = std::min(workspace.budget_bytes() / 4, kMostBatchBytes);
  const Index step = std::clamp<Index>(bytes / (8 * (dim + 2 * width)), 1, job.x.rows);
  workspace.borrow<double>(step * (dim + 2 * width), [&](double* memory) {
    for (Index first = 0; first < job.x.rows; first += step) {
      const Index count = std::min(step, job.x.rows - first);
      const detail::View z(memory, count, dim);
      const detail::View out(memory + step * dim, count, width);
      for (Index i = 0; i < count; ++i) {
        for (Index c = 0; c < dim; ++c)
          z(i, c) = detail::centred<double>(job.x, job.centre, first + i, c);
      }
      compute({z, out, {out.data + step * width, count, width}});
      detail::copy_matrix(out, job.out.slice_rows(first, count));
    }
  });
}

template <class Function>
void evaluate_points(const Function& function, const detail::PointJob& job, Workspace& workspace,
                     int threads) {
  const Index each = detail::round_up(function.scratch_size(job.operators.order), kLine<double>);
  const Index steps = job.z.rows * each + job.out.rows * job.out.cols;
  const int team = detail::threads_for(static_cast<double>(steps * job.z.cols), threads);
  workspace.borrow<double>(team * each, [&](double* scratch) {
    detail::parallel_for(team, team, [&](Index part, int) {
      for (Index i = part * job.z.rows / team; i < (part + 1) * job.z.rows / team; ++i)
        function.apply(job, i, scratch + part * each);
    });
  });
}

}  // namespace drff::host
