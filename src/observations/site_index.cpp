#include "observations/site_index.hpp"

#include <algorithm>
#include <numeric>
#include <set>

namespace drff::detail {

SiteIndex::SiteIndex(const Sites& sites, Vector lengthscales)
    : sites_(sites), lengthscales_(std::move(lengthscales)) {
  for (const SiteGroup& group : sites.groups) {
    first_sites_.push_back(size());
    const Index before = first_rows_.back();
    for (Index site = 0; site < group.sites(); ++site) {
      append(positions_, std::span(group.site(site).points.data, dim()));
      first_rows_.push_back(before + group.rows_before(site + 1));
    }
  }
  positions_ = positions_of(std::move(positions_));
}

Vector SiteIndex::positions_of(Vector points) const {
  for (Index k = 0; k < length(points); ++k) points[k] /= lengthscales_[k % dim()];
  return points;
}

SiteIndex::List SiteIndex::spread_order() const {
  List order(size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, rank_of);
  return order;
}

SiteIndex::List SiteIndex::nearest(std::span<const double> positions,
                                   std::span<const Index> candidates, Index rows) const {
  const Index count = length(positions) / dim();
  const Index depth = std::min(length(candidates), rows * size() / first_rows_.back() + 1);
  std::vector<std::pair<double, Index>> distances(candidates.size());
  List ranked(depth * count);
  for (Index i = 0; i < count; ++i) {
    for (Index k = 0; k < length(candidates); ++k) {
      const double* other = &positions_[candidates[k] * dim()];
      double square = 0;
      for (Index c = 0; c < dim(); ++c) square += std::pow(positions[i * dim() + c] - other[c], 2);
      distances[k] = {square, candidates[k]};
    }
    std::partial_sort(distances.begin(), distances.begin() + depth, distances.end());
    for (Index k = 0; k < depth; ++k) ranked[k * count + i] = distances[k].second;
  }
  std::set<Index> taken;
  for (Index k = 0; k < length(ranked) && rows > 0; ++k) {
    if (taken.insert(ranked[k]).second) rows -= rows_of(ranked[k]);
  }
  return {taken.begin(), taken.end()};
}

SiteIndex::List SiteIndex::rows(const List& sites) const {
  List all;
  for (const Index site : sites) {
    for (Index row = first_rows_[site]; row < first_rows_[site + 1]; ++row) all.push_back(row);
  }
  return all;
}

Sites SiteIndex::pick(const List& sites) const {
  Sites part;
  for (const Index site : sites) {
    const Index g = std::ranges::upper_bound(first_sites_, site) - first_sites_.begin() - 1;
    part.append_site(sites_, sites_.groups[g], first_rows_[first_sites_[g]], rows({site}));
  }
  return part;
}

}  // namespace drff::detail
