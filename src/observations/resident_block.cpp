#include "observations/resident_block.hpp"

#include <algorithm>

#include "backend/entries.hpp"

namespace drff::detail {
namespace {

/// The same entries, dense and row-major.
Array densely(Algebra& algebra, ConstView matrix) {
  if (matrix.col_stride != 1 || matrix.row_stride != matrix.cols) return algebra.copy_of(matrix);
  return {{const_cast<double*>(matrix.data), matrix.rows, matrix.cols}, nullptr};
}

Array rows_of(const Array& all, Index first, Index count) {
  return all.data == nullptr ? all : Array{all.slice_rows(first, count), all.memory};
}

/// Calls `use(part, derivatives, rows)` for tiles of the blocks, with their rows of the result.
template <class Use>
Array fill_by_tiles(const ResidentBlocks& blocks, Index filled, Index columns,
                    const FillDerivatives& fill, Use&& use) {
  Algebra& algebra = blocks[0].backend().algebra();
  const Index top = blocks[0].first_row;
  Array all = algebra.allocate(blocks.back().first_row + blocks.back().rows - top, columns);
  for (const ResidentBlock& block : blocks) {
    const Index most = algebra.tile_bytes() / (32 * filled * block.site_width());
    for_each_part(block, most, [&](const ResidentBlock& part, Index) {
      const View rows = all.slice_rows(part.first_row - top, part.rows);
      if (part.is_plain()) return fill(part.points, part.operators, rows);
      const Array tile = algebra.allocate(part.width(), filled);
      fill(part.points, part.operators, tile);
      use(part, tile, rows);
    });
  }
  return all;
}

}  // namespace

ResidentBlock::ResidentBlock(Backend& backend, const Block& block,
                             const std::vector<Index>& observed, Index top)
    : Layout(block),
      sites(block.sites()),
      first_row(top),
      rows(observed.empty() ? sites * site_rows() : length(observed)),
      counts(site_rows(), sites),
      backend_(&backend) {
  const auto load = [&](const Vector& numbers, Index cols) {
    return numbers.empty() ? Array{} : upload(backend.algebra(), numbers, cols);
  };
  for (Index k = 0; k < length(block.weights); ++k)
    counts[k % site_rows()] -= block.weights[k] == 0 ? 1 : 0;
  points = load(block.points, dim());
  coefficients = load(block.coefficients, site_rows() * operators.size());
  weights = load(block.weights, 1);
  values = load(block.values, columns);

  Shared all{ResidentTables(backend), {}, block.outputs};
  if (rows < sites * site_rows()) all.observed = observed;
  std::vector<Index> entry_sites;
  for (Index site = 0; is_sum && site <= sites; ++site) {
    const Index first = all.starts.emplace_back(block.first_entry(site));
    all.most_entries = std::max(all.most_entries, first - length(entry_sites));
    entry_sites.resize(first, site - 1);
  }
  Vector masks(all.outputs.size() * coupled);
  for (Index e = 0; e < length(all.outputs); ++e) masks[e * coupled + all.outputs[e]] = 1;
  all.resident_starts = all.tables(all.starts);
  all.resident_observed = all.tables(all.observed);
  all.entry_sites = all.tables(entry_sites);
  all.coefficients = coefficients;
  all.masks = load(masks, coupled);
  shared_ = std::make_shared<const Shared>(std::move(all));
}

Index ResidentBlock::first_entry(Index site) const {
  return is_sum ? shared_->starts[first_site_ + site] : first_site_ + site;
}

RowList ResidentBlock::observed_rows() const {
  const std::vector<Index>& all = shared_->observed;
  const Index top = first_site_ * site_rows();
  return {shared_->resident_observed + (std::ranges::lower_bound(all, top) - all.begin()), top};
}

Vector ResidentBlock::pick(std::span<const double> per_series) const {
  Vector picked(series.size());
  std::ranges::transform(series, picked.begin(), [&](Index s) { return per_series[s]; });
  return picked;
}

ResidentBlock ResidentBlock::slice(Index first, Index count) const {
  const auto rows_before = [&](Index site) -> Index {
    const std::vector<Index>& all = shared_->observed;
    const Index top = (first_site_ + site) * site_rows();
    return all.empty() ? top : std::ranges::lower_bound(all, top) - all.begin();
  };
  ResidentBlock part = *this;
  part.sites = count;
  part.first_site_ += first;
  part.first_row += rows_before(first) - rows_before(0);
  part.rows = rows_before(first + count) - rows_before(first);
  for (Array* by_entry : {&part.points, &part.coefficients}) {
    *by_entry = rows_of(*by_entry, first_entry(first) - first_entry(0),
                        first_entry(first + count) - first_entry(first));
  }
  for (Array* by_row : {&part.weights, &part.values})
    *by_row = rows_of(*by_row, first * site_rows(), count * site_rows());
  return part;
}

SiteArrays ResidentBlock::arrays() const {
  return {points.data,
          values.data,
          weights.data,
          coefficients.data,
          shared_->resident_starts,
          shared_->masks.data,
          site_rows(),
          operators.size()};
}

Functionals ResidentBlock::functionals() const {
  std::vector<Index> row_index;
  for (Index site = 0; site < sites; ++site)
    row_index.resize(first_entry(site + 1) - first_entry(0), site);
  EntryIndices indices{.row_index = row_index, .rows = sites};
  if (coupled > 1) {
    indices.output_index = IndexView(&shared_->outputs[first_entry(0)], points.rows);
    indices.outputs = coupled;
  }
  return {operators, {coefficients.data, points.rows, site_rows(), operators.size()}, indices};
}

void ResidentBlock::keep_output(Index g, ConstView derivatives, View out) const {
  const View by_entry = reshaped(out, operators.size() * out.cols);
  const ConstView mask = shared_->masks.block(first_entry(0), g, points.rows, 1);
  backend_->algebra().combine(
      {1, reshaped(derivatives, by_entry.cols), broadcast(mask, by_entry.rows, by_entry.cols)},
      by_entry);
}

void ResidentBlock::reduce(ConstView in, View out, Index g, double beta) const {
  if (!is_sum) return weigh(in, out);
  Algebra& algebra = backend_->algebra();
  const Array own = coupled > 1 ? algebra.copy_of(in) : densely(algebra, in);
  if (coupled > 1) keep_output(g, own, own);
  const Array sums = algebra.allocate(sites * site_rows(), in.cols);
  const Array& all = shared_->coefficients;
  backend_->entries().multiply(
      {.order = {.starts = {shared_->resident_starts}, .entries = {}, .sources = {}},
       .first_group = first_site_,
       .group_step = 1,
       .blocks = {all.data, all.rows, site_rows(), operators.size()},
       .first_source = first_entry(0),
       .in = own,
       .out = View(sums),
       .adds = false,
       .typical_places = ceil_div(points.rows, sites)});
  if (beta == 0) return weigh(sums, out);
  const Array more = algebra.allocate(out.rows, out.cols);
  weigh(sums, more);
  algebra.combine({1, more, {}, beta}, out);
}

void ResidentBlock::weigh(ConstView in, View out) const {
  Algebra& algebra = backend_->algebra();
  const bool picks = !shared_->observed.empty();
  if (weights.data == nullptr)
    return picks ? algebra.gather_rows(in, observed_rows(), out) : algebra.copy(in, out);
  const Array scaled = picks ? algebra.allocate(in.rows, in.cols) : Array{out, nullptr};
  algebra.combine({1, in, broadcast(weights, in.rows, in.cols)}, scaled);
  if (picks) algebra.gather_rows(scaled, observed_rows(), out);
}

Array ResidentBlock::expand(ConstView in, Index g) const {
  Algebra& algebra = backend_->algebra();
  const bool picks = !shared_->observed.empty();
  Array full = picks ? algebra.zeros(sites * site_rows(), in.cols) : algebra.copy_of(in);
  if (picks) algebra.scatter_rows(in, observed_rows(), full);
  if (weights.data != nullptr)
    algebra.combine({1, full, broadcast(weights, full.rows, full.cols)}, full);
  if (!is_sum) return full;
  const Array& all = shared_->coefficients;
  CoefficientView transposed(all.data, all.rows, operators.size(), site_rows());
  transposed.component_stride = 1;
  transposed.operator_stride = operators.size();
  Array derivatives = algebra.allocate(width(), in.cols);
  backend_->entries().multiply(
      {.order = {.starts = {}, .entries = {}, .sources = {shared_->entry_sites}},
       .first_group = first_entry(0),
       .group_step = 1,
       .blocks = transposed,
       .first_source = first_site_,
       .in = full,
       .out = View(derivatives),
       .adds = false,
       .typical_places = 1});
  if (coupled > 1) keep_output(g, derivatives, derivatives);
  return derivatives;
}

void ResidentBlock::observe(ConstView derivatives, View out) const {
  for (Index g = 0; g < coupled; ++g)
    reduce(derivatives.block(0, g * out.cols, width(), out.cols), out, g, g == 0 ? 0 : 1);
}

Array ResidentBlock::spread(const Array& in) const {
  if (coupled == 1) return is_plain() ? in : expand(in);
  Array all = backend_->algebra().allocate(width(), coupled * in.cols);
  for (Index g = 0; g < coupled; ++g)
    backend_->algebra().copy(expand(in, g), all.block(0, g * in.cols, width(), in.cols));
  return all;
}

BlockStream stream_of(ResidentBlocks blocks) {
  Index sites = 0;
  for (const ResidentBlock& block : blocks) sites += block.sites;
  return {sites, [blocks = std::move(blocks)](const VisitBlock& visit) {
            for (const ResidentBlock& block : blocks) visit(block);
          }};
}

Array observe(const ResidentBlocks& blocks, Index columns, const FillDerivatives& fill) {
  return fill_by_tiles(blocks, blocks[0].coupled * columns, columns, fill,
                       std::mem_fn(&ResidentBlock::observe));
}

Array observe_basis(const ResidentBlocks& blocks, Index count, const FillDerivatives& fill) {
  return fill_by_tiles(blocks, count, blocks[0].coupled * count, fill,
                       [](const ResidentBlock& part, ConstView tile, View rows) {
                         for (Index g = 0; g < part.coupled; ++g)
                           part.reduce(tile, lane(rows, g, part.coupled), g);
                       });
}

Vector count_by_series(const ResidentBlocks& blocks, Index series) {
  Vector counts(series);
  for (const ResidentBlock& block : blocks) {
    for (Index q = 0; q < block.site_rows(); ++q)
      counts[block.series[q]] += static_cast<double>(block.counts[q]);
  }
  return counts;
}

void scale_rows(const ResidentBlock& block, std::span<const double> per_series, View rows) {
  Algebra& algebra = block.backend().algebra();
  const Index count = block.site_rows();
  const Array of_site = upload(algebra, block.pick(per_series), count);
  const Array of_row = algebra.allocate(block.sites, count);
  algebra.combine({1, broadcast(of_site, block.sites, count)}, of_row);
  algebra.combine({1, rows, broadcast(reshaped(of_row, 1), rows.rows, rows.cols)}, rows);
}

void add_series_dots(Readback& readback, const Layout& block, ConstView a, ConstView b,
                     View totals) {
  const Index width = block.site_rows() * a.cols;
  readback.add_column_dots(reshaped(a, width), reshaped(b, width),
                           [series = block.series, totals](const Vector& sums) {
                             for (Index k = 0; k < length(sums); ++k)
                               totals(series[k / totals.cols], k % totals.cols) += sums[k];
                           });
}

}  // namespace drff::detail
