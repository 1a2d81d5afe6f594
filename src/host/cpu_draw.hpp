// Draws a plan's frequencies into dense rows.
#pragma once

#include "base/parallel.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"
#include "spectra/draw_plan.hpp"
#include "spectra/host_random.hpp"

namespace drff::host {

/// Gram-Schmidt on one group's normal rows, by panels. One thread finishes a panel, and then all
/// project it out of the later rows, a tile at a time.
class Orthogonalisation {
 public:
  Orthogonalisation(const SimdKernels& kernels, Workspace& workspace, detail::View rows)
      : kernels_(kernels), workspace_(workspace), rows_(rows), squares_(rows.rows) {}

  void run(const double* wanted_squares, int threads) {
    constexpr Index kPanelRows = 8 * kProjectedRows;
    for (Index begin = 0; begin < rows_.rows; begin += kPanelRows) {
      const Index end = std::min(begin + kPanelRows, rows_.rows);
      for (Index top = begin; top < end; top += kProjectedRows) {
        if (top > begin) project_out(begin, top, top);
        for (Index j = top; j < std::min(top + kProjectedRows, end); ++j) {
          double* w = &rows_(j, 0);
          for (Index k = top; k < j; ++k) detail::project_out(&rows_(k, 0), rows_.cols, w);
          detail::restore_length(wanted_squares[j], rows_.cols, w);
          squares_[j] = detail::dot(w, w, rows_.cols);
        }
      }
      detail::parallel_for(
          detail::ceil_div(rows_.rows - end, kProjectedRows), threads,
          [&](Index tile, int) { project_out(begin, end, end + tile * kProjectedRows); });
    }
  }

 private:
  /// Rows `begin` to `end`, out of the tile that starts at `top`.
  void project_out(Index begin, Index end, Index top) const {
    const detail::View own = rows_.slice_rows(top, std::min(kProjectedRows, rows_.rows - top));
    workspace_.borrow<double>(kProjectedRows * own.cols, [&](double* tile) {
      for (Index c = 0; c < own.cols; ++c) {
        for (Index j = 0; j < kProjectedRows; ++j)
          tile[c * kProjectedRows + j] = j < own.rows ? own(j, c) : 0;
      }
      kernels_.project_out_rows(rows_.slice_rows(begin, end - begin), &squares_[begin], tile);
      for (Index c = 0; c < own.cols; ++c) {
        for (Index j = 0; j < own.rows; ++j) own(j, c) = tile[c * kProjectedRows + j];
      }
    });
  }

  const SimdKernels& kernels_;
  Workspace& workspace_;
  detail::View rows_;
  std::vector<double> squares_;  ///< of the finished rows
};

inline void draw(const SimdKernels& kernels, const detail::DrawPlan& plan, detail::View out,
                 Workspace& workspace, int threads) {
  using Draw = detail::FrequencyDraw<detail::HostRandom>;
  const detail::DrawProgram program = plan.on_host();
  const double nanoseconds_each = plan.sobol_directions.empty() ? 50 : 1000;
  const int team =
      detail::threads_for(nanoseconds_each * static_cast<double>(out.rows * out.cols), threads);
  const auto for_each_run = [&](Index step, int workers, const auto& work) {
    const Index batch = detail::round_up(128, step);
    detail::parallel_for(detail::ceil_div(out.rows, batch), workers, [&](Index task, int) {
      for (Index j = task * batch; j < std::min((task + 1) * batch, out.rows); j += step) work(j);
    });
  };
  if (!program.orthogonal)
    return for_each_run(1, team, [&](Index j) { Draw(program, j).write(&out(j, 0)); });

  std::vector<double> squares(out.rows);
  for_each_run(1, team, [&](Index j) {
    squares[j] = detail::draw_normal_row<detail::HostRandom>(program, j, &out(j, 0));
  });
  const bool by_group = out.rows >= team * out.cols;
  for_each_run(out.cols, by_group ? team : 1, [&](Index j) {
    Orthogonalisation(kernels, workspace, out.slice_rows(j, std::min(out.cols, out.rows - j)))
        .run(&squares[j], by_group ? 1 : team);
  });
  for_each_run(1, team, [&](Index j) { Draw(program, j).scale_normals(&out(j, 0)); });
}

}  // namespace drff::host
