// Sites in a back end's memory, and the linear map from their operators' rows to their
// observations.
#pragma once

#include <vector>

#include "backend/tables.hpp"
#include "observations/sites.hpp"

namespace drff::detail {

/// A SiteGroup, which it borrows.
struct SiteBlock {
  /// `points` are given if the group has none of its own.
  SiteBlock(Backend& backend, const SiteGroup& sites, Index first, ConstView given = {});

  const SiteGroup* group;
  Index first_row;  ///< among all the observations
  bool is_fused;    ///< its operators are the value, and perhaps the gradient
  ResidentTables tables;
  ConstView points;
  ConstView combinations;
  const Index* observed;  ///< null if every row is

  [[nodiscard]] bool combines() const { return combinations.data != nullptr; }
  /// Whether the observations are just the operators at the points.
  [[nodiscard]] bool is_plain() const { return !combines() && observed == nullptr; }
};

using SiteBlocks = std::vector<SiteBlock>;

SiteBlocks load_sites(Backend& backend, const Sites& sites);

/// Consecutive sites of a block. C is the map from the operators at their points to their
/// observations.
struct SiteRun {
  const SiteBlock& block;
  Index first;
  Index count;

  [[nodiscard]] ConstView points() const;
  /// The columns of C.
  [[nodiscard]] Index width() const { return count * block.group->site_width(); }
  /// Its rows, among all the observations.
  [[nodiscard]] Index first_row() const {
    return block.first_row + block.group->rows_before(first);
  }
  [[nodiscard]] Index rows() const {
    return block.first_row + block.group->rows_before(first + count) - first_row();
  }

  /// out = C in, with any strides.
  void reduce(Algebra& algebra, ConstView in, View out) const;
  /// Its second step: of all the sites' Q rows, the observed ones.
  void pick(Algebra& algebra, ConstView in, View out) const;
  /// C' in, dense.
  [[nodiscard]] Array expand(Algebra& algebra, ConstView in) const;
};

/// Calls `visit(run)` for runs of a block that are at most `width` wide, or a single site.
template <class Visit>
void for_each_run(const SiteBlock& block, Index width, Visit&& visit) {
  const Index sites = block.group->sites;
  const Index step = even_step(sites, std::max<Index>(width / block.group->site_width(), 1));
  for (Index first = 0; first < sites; first += step)
    visit(SiteRun{block, first, std::min(step, sites - first)});
}

/// (N, columns): what the observations are for each of some functions. `fill(points, operators,
/// out)` writes those functions' derivatives.
template <class Fill>
Array observe(Algebra& algebra, const SiteBlocks& blocks, Index columns, Fill&& fill) {
  Array all = algebra.allocate(blocks.back().first_row + blocks.back().group->rows(), columns);
  for (const SiteBlock& block : blocks) {
    for_each_run(block, algebra.tile_bytes() / (32 * columns), [&](const SiteRun& run) {
      const Array tile = algebra.allocate(run.width(), columns);
      fill(run.points(), block.group->operators, tile);
      run.reduce(algebra, tile, all.slice_rows(run.first_row(), run.rows()));
    });
  }
  return all;
}

}  // namespace drff::detail
