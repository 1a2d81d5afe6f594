#include "observations/blocks.hpp"

#include <cmath>

namespace drff::detail {

std::vector<double> Block::pick(std::span<const double> per_series) const {
  std::vector<double> picked(series.size());
  std::transform(series.begin(), series.end(), picked.begin(),
                 [&](Index s) { return per_series[s]; });
  return picked;
}

Block Block::slice(Index first, Index count) const {
  const auto part = [&](const Array& all) {
    const Index each = all.rows / sites;
    return Array{all.slice_rows(first * each, count * each), all.memory};
  };
  return {operators, series, {}, count, part(points), part(values), part(combinations)};
}

BlockStream stream_of(Blocks blocks) {
  Index sites = 0;
  for (const Block& block : blocks) sites += block.sites;
  return {sites, [blocks = std::move(blocks)](const VisitBlock& visit) {
            for (const Block& block : blocks) visit(block);
          }};
}

std::vector<double> count_by_series(const Blocks& blocks, Index series) {
  std::vector<double> counts(series);
  for (const Block& block : blocks) {
    for (Index q = 0; q < block.site_rows(); ++q)
      counts[block.series[q]] += static_cast<double>(block.counts[q]);
  }
  return counts;
}

Array uncombine(Algebra& algebra, const Block& block, const Array& rows) {
  if (!block.combines()) return rows;
  Array spread = algebra.allocate(block.points.rows * block.operators.size(), rows.cols);
  algebra.gemm_each(block.sites, block.combinations, true, rows, spread);
  return spread;
}

void scale_rows(Algebra& algebra, const Block& block, std::span<const double> per_series,
                View rows) {
  const std::vector<double> factors = block.pick(per_series);
  const Index count = block.site_rows();
  const Array of_site = algebra.copy_of(ConstView(factors.data(), 1, count));
  const Array of_row = algebra.allocate(block.sites, count);
  algebra.combine({1, broadcast(of_site, block.sites, count)}, of_row);
  algebra.combine({1, rows, broadcast(reshaped(of_row, 1), rows.rows, rows.cols)}, rows);
}

void add_series_dots(Readback& readback, const Block& block, ConstView a, ConstView b,
                     View totals) {
  const Index width = block.site_rows() * a.cols;
  readback.add_column_dots(reshaped(a, width), reshaped(b, width),
                           [series = block.series, totals](const Vector& sums) {
                             for (Index k = 0; k < length(sums); ++k)
                               totals(series[k / totals.cols], k % totals.cols) += sums[k];
                           });
}

}  // namespace drff::detail
