#include "solvers/site_blocks.hpp"

namespace drff::detail {
namespace {

/// The same entries, dense and row-major.
Array densely(Algebra& algebra, ConstView matrix) {
  if (matrix.col_stride != 1 || matrix.row_stride != matrix.cols) return algebra.copy_of(matrix);
  return {{const_cast<double*>(matrix.data), matrix.rows, matrix.cols}, nullptr};
}

RowList observed_rows(const SiteRun& run) {
  const SiteGroup& group = *run.block.group;
  return {run.block.observed + group.rows_before(run.first), run.first * group.site_rows};
}

ConstView combinations_of(const SiteRun& run) {
  const Index each = run.block.group->site_rows;
  return run.block.combinations.slice_rows(run.first * each, run.count * each);
}

}  // namespace

SiteBlock::SiteBlock(Backend& backend, const SiteGroup& sites, Index first, ConstView given)
    : group(&sites),
      first_row(first),
      is_fused(is_value_and_gradient(sites.operators)),
      tables(backend),
      points(sites.points.empty() ? given
                                  : ConstView(tables(sites.points), sites.sites * sites.site_points,
                                              sites.operators.dim())),
      combinations(tables(sites.combinations), sites.sites * sites.site_rows, sites.site_width()),
      observed(sites.is_complete() ? nullptr : tables(sites.observed)) {}

SiteBlocks load_sites(Backend& backend, const Sites& sites) {
  SiteBlocks blocks;
  Index rows = 0;
  for (const SiteGroup& group : sites.groups) {
    blocks.emplace_back(backend, group, rows);
    rows += group.rows();
  }
  return blocks;
}

ConstView SiteRun::points() const {
  const Index each = block.group->site_points;
  return block.points.slice_rows(first * each, count * each);
}

void SiteRun::reduce(Algebra& algebra, ConstView in, View out) const {
  if (!block.combines()) return pick(algebra, in, out);
  const Array combined = algebra.allocate(count * block.group->site_rows, in.cols);
  algebra.gemm_each(count, combinations_of(*this), false, densely(algebra, in), combined);
  pick(algebra, combined, out);
}

void SiteRun::pick(Algebra& algebra, ConstView in, View out) const {
  block.observed == nullptr ? algebra.copy(in, out)
                            : algebra.gather_rows(in, observed_rows(*this), out);
}

Array SiteRun::expand(Algebra& algebra, ConstView in) const {
  const Index each = block.group->site_rows;
  Array all =
      block.observed == nullptr ? algebra.copy_of(in) : algebra.zeros(count * each, in.cols);
  if (block.observed != nullptr) algebra.scatter_rows(in, observed_rows(*this), all);
  if (!block.combines()) return all;
  Array spread = algebra.allocate(width(), in.cols);
  algebra.gemm_each(count, combinations_of(*this), true, all, spread);
  return spread;
}

}  // namespace drff::detail
