#include "solvers/sparse_inverse.hpp"

#include <algorithm>

namespace drff::detail {
namespace {

/// Halves the sites along their widest input, until each part has at most `most`. They are
/// reordered so that the parts follow each other, and each part's size is appended.
void split_into_clusters(const SiteIndex& index, std::span<Index> sites, Index most,
                         std::vector<Index>& sizes) {
  std::vector<std::span<Index>> open{sites};
  while (!open.empty()) {
    const std::span<Index> part = open.back();
    open.pop_back();
    if (length(part) <= most) {
      sizes.push_back(length(part));
      continue;
    }
    std::pair<double, Index> widest{};
    for (Index c = 0; c < index.dim(); ++c) {
      const auto along = [&](Index site) { return index.position(site)[c]; };
      const auto [low, high] = std::ranges::minmax(part, {}, along);
      widest = std::max(widest, {along(high) - along(low), c});
    }
    std::ranges::sort(
        part, {}, [&](Index site) { return std::pair(index.position(site)[widest.second], site); });
    open.push_back(part.subspan(part.size() / 2));
    open.push_back(part.first(part.size() / 2));
  }
}

/// A cluster's own sites come last.
struct Cluster {
  SiteIndex::List sites;
  Index own_rows;
};

std::vector<Cluster> clusters_of(const SiteIndex& index, Index all_rows, Index width) {
  const Index most = std::max<Index>(width / 4 * index.size() / all_rows, 1);
  SiteIndex::List order = index.spread_order();
  std::vector<Index> sizes{std::min(4 * most, index.size())};
  for (Index first = sizes[0]; first < index.size(); first *= 2)
    split_into_clusters(
        index, std::span(order).subspan(first, std::min(first, index.size() - first)), most, sizes);
  std::vector<Cluster> clusters;
  Index first = 0;
  for (const Index size : sizes) {
    SiteIndex::List own(order.begin() + first, order.begin() + first + size);
    Vector positions;
    Index rows = 0;
    for (const Index site : own) {
      positions.insert(positions.end(), index.position(site).begin(), index.position(site).end());
      rows += index.rows_of(site);
    }
    clusters.push_back(
        {index.nearest(positions, std::span(order).first(first), std::max(width - rows, width / 2)),
         rows});
    std::ranges::sort(own);
    append(clusters.back().sites, own);
    first += size;
  }
  return clusters;
}

constexpr Index kTileRows = 16;
constexpr Index kTileCols = 8;

}  // namespace

Vector neighbour_lengthscales(const Kernel& kernel, Index dim) {
  if (const Factor* factor = kernel.spec().plain_factor()) return factor->lengthscales_for(dim);
  Vector squares(dim, 1e-200);
  for (const KernelTerm& term : kernel.spec().terms) {
    const Vector matrix = term.factors[0].scaled_matrix(dim);
    for (Index k = 0; k < length(matrix); ++k)
      squares[k % dim] += term.weight / kernel.variance() * matrix[k] * matrix[k];
  }
  for (double& square : squares) square = 1 / std::sqrt(square);
  return squares;
}

struct SparseInverse::Layout {
  Layout(const Context& context, const Kernel& kernel, const Sites& sites, const Nugget& nugget,
         Index width)
      : all_rows(sites.rows()) {
    const Index dim = sites.groups[0].operators.dim();
    const SiteIndex index(sites, neighbour_lengthscales(kernel, dim));
    const KernelMatrix matrix(context, kernel, dim);
    const std::vector<Cluster> clusters = clusters_of(index, all_rows, width);
    for (const Cluster& cluster : clusters) place(index.rows(cluster.sites), cluster.own_rows);
    Algebra& algebra = context.backend()->algebra();
    tiles = algebra.zeros(length(rows) * kTileRows, kTileCols, "the preconditioner");
    Index top = 0;
    // With the cluster's rows last, U's are the last rows of L^-1.
    for (const auto& [members, own_rows] : clusters) {
      const Sites part = index.pick(members);
      const ResidentBlocks blocks = part.load(*context.backend());
      const Array factor = algebra.allocate(part.rows(), part.rows());
      factor_with_nugget(algebra, nugget, part.series, {}, factor,
                         [&](View out) { matrix.fill_lower(blocks, out); });
      const Array whole = algebra.zeros(part.rows(), own_rows);
      algebra.combine({}, diagonal(whole.slice_rows(whole.rows - own_rows, own_rows)));
      algebra.solve_triangular(factor, true, whole);
      for (Index left = 0; left < own_rows; left += kTileCols) {
        const Index count = std::min(kTileCols, own_rows - left);
        algebra.copy(whole.block(0, left, whole.rows, count),
                     tiles.block(top, 0, whole.rows, count));
        top += round_up(whole.rows, kTileRows);
      }
    }
  }

  /// Padding repeats a row, and its entries are 0.
  void place(std::vector<Index> own, Index whitened) {
    const Index top = length(originals) / kTileRows;
    own.resize(round_up(length(own), kTileRows), own.back());
    append(originals, own);
    for (Index left = 0; left < whitened; left += kTileCols, ++tile_columns) {
      for (Index row = top; row < length(originals) / kTileRows; ++row) {
        rows.push_back(row);
        columns.push_back(tile_columns);
      }
    }
  }

  Index all_rows;
  Array tiles;
  std::vector<Index> originals;
  std::vector<Index> rows;  ///< of each tile, among the tiles
  std::vector<Index> columns;
  Index tile_columns = 0;
};

SparseInverse::SparseInverse(const Context& context, const Kernel& kernel, const Sites& sites,
                             const Nugget& nugget, Index width)
    : SparseInverse(*context.backend(), {context, kernel, sites, nugget, width}) {}

SparseInverse::SparseInverse(Backend& backend, const Layout& layout)
    : algebra_(backend.algebra()),
      tiles_(layout.tiles),
      copied_rows_(length(layout.originals)),
      whitened_rows_(layout.tile_columns * kTileCols),
      tables_(backend),
      originals_(tables_(layout.originals)),
      whitening_(backend, layout.tile_columns, layout.columns, layout.rows),
      colouring_(backend, copied_rows_ / kTileRows, layout.rows, layout.columns),
      copies_(backend, layout.all_rows, layout.originals) {}

Array SparseInverse::times(ConstView r) const {
  const CoefficientView tiles(tiles_.data, tiles_.rows / kTileRows, kTileRows, kTileCols);
  CoefficientView transposed = tiles;
  std::swap(transposed.components, transposed.operators);
  std::swap(transposed.component_stride, transposed.operator_stride);
  const Array copied = algebra_.allocate(copied_rows_, r.cols);
  const Array whitened = algebra_.allocate(whitened_rows_, r.cols);
  Array total = algebra_.allocate(r.rows, r.cols);
  algebra_.gather_rows(r, {originals_, 0}, copied);
  whitening_.multiply(transposed, copied, whitened);
  colouring_.multiply(tiles, whitened, copied);
  copies_.add_up(copied, total);
  return total;
}

}  // namespace drff::detail
