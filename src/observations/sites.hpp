// Observations as the exact process holds them: all at once, in order, and with each site whole.
#pragma once

#include <functional>

#include "observations/resident_block.hpp"
#include "observations/revision.hpp"

namespace drff::detail {

/// A block whose values and series are those of its Sites. Operators of order 0 and 1 are expressed
/// through the value and the gradient, for which the back ends have fused kernels.
struct SiteGroup : Block {
  using Block::Block;

  [[nodiscard]] Index rows() const { return length(observed); }
  /// How many rows the sites before this one have.
  [[nodiscard]] Index rows_before(Index site) const {
    return std::ranges::lower_bound(observed, site * site_rows()) - observed.begin();
  }

  std::vector<Index> observed;  ///< those of the n Q rows that are there, in rising order
};

/// N observations of R outputs.
struct Sites {
  std::vector<SiteGroup> groups;
  Vector values;                 ///< (N, R)
  std::vector<Index> series;     ///< (N)
  std::vector<Entry> origins{};  ///< (N), of those that come from a reader

  [[nodiscard]] Index rows() const { return length(series); }
  [[nodiscard]] Index site_count() const;
  /// The rows of `more` follow these.
  void append(const Sites& more);
  /// Appends these rows of one site of another's group, which starts at its row `top`.
  void append_site(const Sites& from, const SiteGroup& group, Index top,
                   std::span<const Index> rows);
  /// The observations for which `keeps(group, site, row)`, where rows count through all the groups.
  [[nodiscard]] Sites where(const std::function<bool(const SiteGroup&, Index, Index)>& keeps) const;
  /// About `share` of each group's sites, spread evenly, without the series that are `left_out`.
  [[nodiscard]] Sites subset(double share, const std::vector<bool>& left_out) const;
  /// Calls `visit` with consecutive parts of whole sites, each of about `most_rows`.
  void for_each_part(Index most_rows, const std::function<void(const Sites&)>& visit) const;
  [[nodiscard]] ResidentBlocks load(Backend& backend) const;
};

/// The observed rows of a block. Unless it `keeps_order`, they are sorted to cost the least.
Sites sites_of(const Block& block, bool keeps_order = false);

/// Whether these are the value alone, or the value and the gradient.
bool is_value_and_gradient(const OperatorSet& operators);

}  // namespace drff::detail
