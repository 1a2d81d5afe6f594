// Observations as the exact process holds them: all at once, in order, and with each site whole.
#pragma once

#include <functional>
#include <vector>

#include "backend/dense.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// Appends piece `number` of `count` equal ones.
template <class T>
void append_piece(std::vector<T>& to, const std::vector<T>& from, Index number, Index count) {
  const Index each = length(from) / count;
  to.insert(to.end(), from.begin() + number * each, from.begin() + (number + 1) * each);
}

/// Sites of one layout. Each has P operators at K points, which give Q rows: as they are, or
/// through combinations. Operators of order 0 and 1 are expressed through the value and the
/// gradient, for which the back ends have fused kernels.
struct SiteGroup {
  OperatorSet operators;
  Index site_points = 1;  ///< K
  Index site_rows = 0;    ///< Q
  Index sites = 0;
  Vector points{};                ///< (n K, d), centred
  Vector combinations{};          ///< (n Q, K P), or empty
  std::vector<Index> observed{};  ///< those of the n Q rows that are there, in rising order

  [[nodiscard]] Index rows() const { return length(observed); }
  [[nodiscard]] bool is_complete() const { return rows() == sites * site_rows; }
  /// K P
  [[nodiscard]] Index site_width() const { return site_points * operators.size(); }
  /// How many rows the sites before this one have.
  [[nodiscard]] Index rows_before(Index site) const;
};

/// Where an observation came from.
struct Origin {
  Entry entry;
  Index fold = -1;  ///< as in FoldRule
};

/// N observations of R outputs.
struct Sites {
  std::vector<SiteGroup> groups;
  Vector values;                  ///< (N, R)
  std::vector<Index> series;      ///< (N)
  std::vector<Origin> origins{};  ///< (N), of those that come straight from a reader

  [[nodiscard]] Index rows() const { return length(series); }
  [[nodiscard]] Index site_count() const;
  /// The rows of `more` follow these.
  void append(const Sites& more);
  /// The observations for which `keeps(group, site, row)`, where rows count through all the groups.
  [[nodiscard]] Sites where(const std::function<bool(const SiteGroup&, Index, Index)>& keeps) const;
  /// About `share` of each group's sites, spread evenly, without the series that are `left_out`.
  [[nodiscard]] Sites subset(double share, const std::vector<bool>& left_out) const;
};

/// The standardised observations of all the ranks: every one, or a range for each design.
Sites gather_sites(Algebra& algebra, const ObservationReader& reader, const Statistics& statistics,
                   const Team& team, const std::vector<RankRange>& ranges = {});

/// Some of a design's sites, in that form.
Sites sites_of(const Design& design, GatheredSites gathered);

/// For gather_sites: the part from `begin` to `end` of each design's ranks, counted from its entry
/// of `starts` if there are any. A small design gets a few sites, so that it does not vanish.
std::vector<RankRange> sample_ranges(const ObservationReader& reader, const Vector& starts,
                                     double begin, double end);

/// Every operator at each of `count` points, in the caller's order. It has no points yet.
SiteGroup query_group(const OperatorSet& operators, Index count);

/// Whether these are the value alone, or the value and the gradient.
bool is_value_and_gradient(const OperatorSet& operators);

}  // namespace drff::detail
