#pragma once

#include <span>

#include "backend/descent_update.hpp"
#include "base/parallel.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"

namespace drff::host {

/// Threads that each take a member never wait for one another. Where members are too few for that,
/// they share the slices and the panels of each step.
inline void descend(const SimdKernels& kernels, const detail::DescentJob& job,
                    std::span<const detail::DescentStep> steps, Workspace& workspace, int threads) {
  const double nanoseconds = static_cast<double>(job.panels * (job.panel_size() + 1024)) * 16;
  const bool by_member = job.members >= std::min<Index>(threads, detail::kDescentSlices);
  const int team = by_member ? 1 : detail::threads_for(nanoseconds, threads);
  const Index room = kPassTile * (2 * kPanel<float> * job.panels + job.dim);
  workspace.borrow<float>(threads * room, [&](float* memory) {
    detail::parallel_for(job.members, team == 1 ? threads : 1, [&](Index member, int owner) {
      for (const detail::DescentStep& step : steps) {
        for (Index k = 0; k < job.pools * job.outputs; ++k)
          detail::update_losses(job, member, k / job.outputs, k % job.outputs);
        detail::parallel_for(job.panels, team, [&](Index panel, int) {
          kernels.update_panel(job, member, panel, step.rate);
        });
        detail::parallel_for(detail::kDescentSlices, team, [&](Index slice, int helper) {
          kernels.pass_slice({job, step.runs, member, slice, memory + (owner + helper) * room});
        });
      }
    });
  });
}

}  // namespace drff::host
