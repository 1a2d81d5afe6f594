#pragma once

#include <span>
#include <vector>

#include "observations/sites.hpp"

namespace drff::detail {

/// Finds sites by their number, and by their distance in lengthscales from a point. A site of
/// several points counts as its first. It borrows the sites. Searches take O(n d), on the host.
class SiteIndex {
 public:
  using List = std::vector<Index>;

  SiteIndex(const Sites& sites, Vector lengthscales);

  [[nodiscard]] Index size() const { return length(first_rows_) - 1; }
  [[nodiscard]] Index dim() const { return length(lengthscales_); }
  [[nodiscard]] Index rows_of(Index site) const {
    return first_rows_[site + 1] - first_rows_[site];
  }
  /// In lengthscales.
  [[nodiscard]] std::span<const double> position(Index site) const {
    return std::span(positions_).subspan(site * dim(), dim());
  }
  /// The same of centred points.
  [[nodiscard]] Vector positions_of(Vector points) const;

  /// The sites' numbers, in an order whose every beginning is spread over them all.
  [[nodiscard]] List spread_order() const;
  /// Of the candidates, the nearest to each of the positions in turn, until they have about `rows`
  /// observations. The list is sorted.
  [[nodiscard]] List nearest(std::span<const double> positions, std::span<const Index> candidates,
                             Index rows) const;

  [[nodiscard]] Sites pick(const List& sites) const;
  /// Where the rows of `pick` come from.
  [[nodiscard]] List rows(const List& sites) const;

 private:
  const Sites& sites_;
  Vector lengthscales_;
  Vector positions_;
  List first_rows_{0};
  List first_sites_;  ///< of each group
};

}  // namespace drff::detail
