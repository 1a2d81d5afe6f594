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

}  // namespace

Vector neighbour_lengthscales(const Kernel& kernel, Index dim) {
  const Factor* factor = kernel.spec().terms[0].plain_factor();
  return factor == nullptr ? Vector(dim, 1) : factor->lengthscales_for(dim);
}

SparseInverse::SparseInverse(const Context& context, const Kernel& kernel, const Sites& sites,
                             const Nugget& nugget, Index width)
    : backend_(*context.backend()), algebra_(backend_.algebra()), tables_(backend_) {
  const Index dim = sites.groups[0].operators.dim();
  const SiteIndex index(sites, neighbour_lengthscales(kernel, dim));
  const KernelMatrix matrix(context, kernel, dim);
  const Index most = std::max<Index>(width / 4 * index.size() / sites.rows(), 1);
  SiteIndex::List order = index.spread_order();
  std::vector<Index> sizes{std::min(4 * most, index.size())};
  for (Index first = sizes[0]; first < index.size(); first *= 2)
    split_into_clusters(
        index, std::span(order).subspan(first, std::min(first, index.size() - first)), most, sizes);
  Index first = 0;
  for (const Index size : sizes) {
    const SiteIndex::List own(order.begin() + first, order.begin() + first + size);
    Vector positions;
    Index rows = 0;
    for (const Index site : own) {
      positions.insert(positions.end(), index.position(site).begin(), index.position(site).end());
      rows += index.rows_of(site);
    }
    add_cluster(
        matrix, index, nugget,
        index.nearest(positions, std::span(order).first(first), std::max(width - rows, width / 2)),
        own);
    first += size;
  }
}

// With the cluster's rows last, U's are the last rows of L^-1.
void SparseInverse::add_cluster(const KernelMatrix& matrix, const SiteIndex& index,
                                const Nugget& nugget, SiteIndex::List given, SiteIndex::List own) {
  const Index before = length(index.rows(given));
  std::ranges::sort(own);
  given.insert(given.end(), own.begin(), own.end());
  const Sites part = index.pick(given);
  const ResidentBlocks blocks = part.load(backend_);
  const Array factor = algebra_.allocate(part.rows(), part.rows());
  factor_with_nugget(algebra_, nugget, part.series, {}, factor,
                     [&](View out) { matrix.fill_lower(blocks, out); });
  const Array rows = algebra_.zeros(part.rows(), part.rows() - before, "the preconditioner");
  algebra_.combine({}, diagonal(rows.slice_rows(before, rows.cols)));
  algebra_.solve_triangular(factor, true, rows);
  clusters_.push_back({tables_(index.rows(given)), rows});
}

Array SparseInverse::times(ConstView r) const {
  Array total = algebra_.zeros(r.rows, r.cols);
  for (const auto& [columns, rows] : clusters_) {
    const Array near = algebra_.allocate(rows.rows, r.cols);
    const Array whitened = algebra_.allocate(rows.cols, r.cols);
    algebra_.gather_rows(r, {columns, 0}, near);
    algebra_.gemm(1, rows.transposed(), near, 0, whitened);
    algebra_.gather_rows(total, {columns, 0}, near);
    algebra_.gemm(1, rows, whitened, 1, near);
    algebra_.scatter_rows(near, {columns, 0}, total);
  }
  return total;
}

}  // namespace drff::detail
