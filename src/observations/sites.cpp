#include "observations/sites.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace drff::detail {
namespace {

/// Operators as linear combinations of those that a SiteGroup has.
struct Expansion {
  explicit Expansion(const OperatorSet& given) : base(given), rows(given.size()) {
    // The fused kernels are about this many times as fast for each entry.
    constexpr Index kMostWaste = 32;
    std::iota(rows.begin(), rows.end(), 0);
    if (given.order() > 1 || (given.order() == 1 && given.dim() > kMostWaste * given.size())) {
      shares.resize(given.size() * given.size());
      for (const Index a : rows) shares[a * (given.size() + 1)] = 1;
      return;
    }
    base = up_to_order(given.dim(), given.order());
    shares.resize(given.size() * base.size());
    for (Index a = 0; a < given.size(); ++a) {
      for (const auto& [coefficient, axes] : given[a].terms()) {
        rows[a] = axes.empty() ? 0 : 1 + axes[0];
        shares[a * base.size() + rows[a]] = coefficient;
      }
      only_picks = only_picks && rows[a] < base.size() && given[a] == base[rows[a]] &&
                   std::count(rows.begin(), rows.begin() + a, rows[a]) == 0;
    }
  }

  /// Coefficients of the given operators, as those of the base.
  [[nodiscard]] Vector of(ConstView given) const {
    Vector out(given.rows * given.cols / length(rows) * base.size());
    for (Index k = 0; k < given.rows * given.cols; ++k) {
      const Index a = k % length(rows);
      double* row = &out[k / length(rows) * base.size()];
      for (Index b = 0; b < base.size() && !only_picks; ++b)
        row[b] += given.data[k] * shares[a * base.size() + b];
      if (only_picks) row[rows[a]] = given.data[k];
    }
    return out;
  }

  OperatorSet base;
  std::vector<Index> rows;  ///< where each operator is in the base, if `only_picks`
  Vector shares;            ///< (given, base)
  bool only_picks = true;
};

/// The last group if it has this layout, and otherwise a new one.
SiteGroup& group_for(const Layout& layout, std::vector<SiteGroup>& groups) {
  const bool continues = !groups.empty() && groups.back().site_rows() == layout.site_rows() &&
                         groups.back().is_sum == layout.is_sum &&
                         groups.back().operators == layout.operators;
  return continues ? groups.back() : groups.emplace_back(layout);
}

}  // namespace

Index Sites::site_count() const {
  Index count = 0;
  for (const SiteGroup& group : groups) count += group.sites();
  return count;
}

void Sites::append_site(const Sites& from, const SiteGroup& group, Index top,
                        std::span<const Index> rows) {
  if (rows.empty()) return;
  SiteGroup& to = group_for(group, groups);
  const Index outputs = length(from.values) / from.rows();
  for (const Index row : rows) {
    to.observed.push_back(to.sites() * to.site_rows() + group.observed[row - top] % to.site_rows());
    detail::append(values, std::span(from.values).subspan(row * outputs, outputs));
    series.push_back(from.series[row]);
    if (length(from.origins) == from.rows()) origins.push_back(from.origins[row]);
  }
  to.add(group.site(group.observed[rows[0] - top] / to.site_rows()));
}

void Sites::append(const Sites& more) {
  detail::append(values, more.values);
  detail::append(series, more.series);
  detail::append(origins, more.origins);
  for (const SiteGroup& group : more.groups) {
    SiteGroup& to = group_for(group, groups);
    for (const Index row : group.observed) to.observed.push_back(to.sites() * to.site_rows() + row);
    for (Index site = 0; site < group.sites(); ++site) to.add(group.site(site));
  }
}

Sites Sites::where(const std::function<bool(const SiteGroup&, Index, Index)>& keeps) const {
  Sites part;
  Index top = 0;
  std::vector<Index> kept;
  for (const SiteGroup& group : groups) {
    for (Index site = 0, at = 0; site < group.sites(); ++site, kept.clear()) {
      for (; at < group.rows() && group.observed[at] / group.site_rows() == site; ++at) {
        if (keeps(group, site, top + at)) kept.push_back(top + at);
      }
      part.append_site(*this, group, top, kept);
    }
    top += group.rows();
  }
  return part;
}

Sites Sites::subset(double share, const std::vector<bool>& left_out) const {
  return where([&](const SiteGroup& group, Index site, Index row) {
    // A small group would otherwise vanish.
    return rank_of(site) < std::max(share, 4 / static_cast<double>(group.sites())) &&
           !left_out[series[row]];
  });
}

void Sites::for_each_part(Index most_rows, const std::function<void(const Sites&)>& visit) const {
  if (rows() > 0 && rows() <= most_rows) return visit(*this);
  Sites part;
  Index top = 0;
  for (const SiteGroup& group : groups) {
    for (Index site = 0; site < group.sites(); ++site) {
      std::vector<Index> own(group.rows_before(site + 1) - group.rows_before(site));
      std::iota(own.begin(), own.end(), top + group.rows_before(site));
      part.append_site(*this, group, top, own);
      if (part.rows() + length(own) > most_rows) visit(std::exchange(part, {}));
    }
    top += group.rows();
  }
  if (part.rows() > 0) visit(part);
}

ResidentBlocks Sites::load(Backend& backend) const {
  ResidentBlocks blocks;
  Index top = 0;
  for (const SiteGroup& group : groups)
    top += blocks.emplace_back(backend, group, group.observed, top).rows;
  return blocks;
}

// Sites that have only a value get a group of their own, so that they cost no blocks of
// derivatives.
Sites sites_of(const Block& block, bool keeps_order) {
  const Expansion expansion(block.operators);
  const bool picks = !block.is_sum && expansion.only_picks &&
                     (!keeps_order || std::ranges::is_sorted(expansion.rows));
  std::vector<Index> order(block.site_rows());
  std::iota(order.begin(), order.end(), 0);
  if (picks) std::ranges::sort(order, {}, [&](Index q) { return expansion.rows[q]; });
  const Index rows = picks ? expansion.base.size() : block.site_rows();
  const std::array layouts{
      Layout{expansion.base, std::vector<Index>(rows), 0, !picks, block.coupled},
      Layout{value(block.dim()), {0}, 0}};
  const bool splits =
      !block.is_sum && !keeps_order && block.operators[order[0]] == layouts[1].operators[0];

  std::array<Sites, 2> parts;
  Vector weights;
  for (Index k = 0; k < block.sites(); ++k) {
    Site site = block.site(k);
    if (!site.has_any()) continue;
    const bool is_value = splits && std::ranges::all_of(order, [&](Index q) {
                            return site.has(q) == (q == order[0]);
                          });
    Sites& part = parts[is_value ? 1 : 0];
    SiteGroup& group = group_for(layouts[is_value ? 1 : 0], part.groups);
    weights.assign(group.site_rows(), 1);
    for (const Index q : order) {
      if (!site.has(q)) continue;
      const Index row = is_value ? 0 : (picks ? expansion.rows[q] : q);
      group.observed.push_back(group.sites() * group.site_rows() + row);
      append(part.values, std::span(&site.values(q, 0), block.columns));
      part.series.push_back(block.series[q]);
      part.origins.push_back({block.design, site.number, q});
      if (site.weights != nullptr) weights[row] = site.weights[q];
    }
    Vector mixed = block.is_sum ? expansion.of(site.coefficients)
                                : (group.is_sum ? expansion.shares : Vector());
    site.coefficients = {mixed.data(), site.points.rows, length(mixed) / site.points.rows};
    site.values = {};
    if (site.weights != nullptr) site.weights = weights.data();
    group.add(site);
  }
  parts[0].append(parts[1]);
  return std::move(parts[0]);
}

bool is_value_and_gradient(const OperatorSet& operators) {
  return operators.order() <= 1 && operators == up_to_order(operators.dim(), operators.order());
}

}  // namespace drff::detail
