#pragma once

#include <algorithm>

#include "backend/wave_gradient.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"

namespace drff::host {

/// A thread takes whole panels of frequencies, so the result does not depend on their number.
inline void wave_gradient(const SimdKernels& kernels, const detail::WaveGradientJob& job,
                          Workspace& workspace, int threads) {
  constexpr Index kWidth = kPanel<double>;
  const Index m = job.frequencies.rows;
  const Index dim = job.x.cols;
  const Index rows = 1 + 2 * job.out.rows;
  const int team =
      detail::threads_for(static_cast<double>(job.x.rows * m * (16 + job.out.rows)) / 16, threads);
  workspace.borrow<double>(team * rows * kWidth, [&](double* memory) {
    detail::parallel_for(detail::ceil_div(m, kWidth), team, [&](Index panel, int worker) {
      const Index first = panel * kWidth;
      const Index count = std::min(kWidth, m - first);
      const detail::View mine(memory + worker * rows * kWidth, rows, kWidth);
      std::fill_n(mine.data, rows * kWidth, 0.0);
      detail::copy_matrix(job.frequencies.slice_rows(first, count).transposed(),
                          mine.block(1, 0, dim, count));
      detail::copy_matrix(job.coefficients.block(0, first, job.coefficients.rows, count),
                          mine.block(1 + dim, 0, job.coefficients.rows, count));
      const detail::View sums = mine.block(1 + job.out.rows, 0, job.out.rows, count);
      kernels.add_wave_gradient({job.x, job.v, mine.data, &mine(1 + dim, 0), sums.data});
      detail::copy_matrix(sums, job.out.block(0, first, job.out.rows, count));
    });
  });
}

}  // namespace drff::host
