#include "observations/sites.hpp"

#include <algorithm>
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

  /// Appends a site's (Q, K P) combinations of the given operators, as those of the base.
  void append_combinations(ConstView given, Vector& out) const {
    const Index count = length(rows);
    for (Index k = 0; k < given.rows * given.cols; k += count) {
      out.resize(out.size() + base.size());
      double* row = &out[out.size() - base.size()];
      for (Index a = 0; a < count; ++a) {
        for (Index b = 0; b < base.size() && !only_picks; ++b)
          row[b] += given.data[k + a] * shares[a * base.size() + b];
        if (only_picks) row[rows[a]] = given.data[k + a];
      }
    }
  }

  OperatorSet base;
  std::vector<Index> rows;  ///< where each operator is in the base, if `only_picks`
  Vector shares;            ///< (given, base)
  bool only_picks = true;
};

/// Turns the sites of one design into a group. Sites that have only a value get a second group, so
/// that they cost no blocks of derivatives.
class GroupBuilder {
 public:
  explicit GroupBuilder(const Design& design)
      : design_(design),
        expansion_(design.operators),
        picks_(!design.combines && !design.has_row_noise && expansion_.only_picks),
        order_(design.site_rows()) {
    const Index rows = picks_ ? expansion_.base.size() : design.site_rows();
    whole_.groups.push_back({expansion_.base, design.site_points, rows});
    values_.groups.push_back({value(design.dim), 1, 1});
    std::iota(order_.begin(), order_.end(), 0);
    if (picks_) std::ranges::sort(order_, {}, [&](Index q) { return expansion_.rows[q]; });
  }

  void add(const Site& site, Index number, Index fold) {
    const bool is_value =
        !design_.combines && !design_.has_row_noise && std::ranges::all_of(order_, [&](Index q) {
          return site.has(q) ==
                 (q == order_[0] && design_.operators[q] == values_.groups[0].operators[0]);
        });
    Sites& sites = is_value ? values_ : whole_;
    SiteGroup& group = sites.groups[0];
    group.points.insert(group.points.end(), site.points.data,
                        site.points.data + design_.point_entries());
    if (design_.combines) {
      expansion_.append_combinations(site.combinations, group.combinations);
    } else if (!picks_ && !is_value) {
      for (Index k = 0; k < length(expansion_.shares); ++k) {
        group.combinations.push_back(
            expansion_.shares[k] *
            (site.noise == nullptr ? 1 : site.noise[k / expansion_.base.size()]));
      }
    }
    for (const Index q : order_) {
      if (!site.has(q)) continue;
      const Index row = picks_ ? expansion_.rows[q] : q;
      group.observed.push_back(group.sites * group.site_rows + (is_value ? 0 : row));
      sites.values.insert(sites.values.end(), &site.values(q, 0),
                          &site.values(q, 0) + design_.outputs);
      sites.series.push_back(design_.series[q]);
      sites.origins.push_back({{design_.number, number, q}, fold});
    }
    ++group.sites;
  }

  void append_to(Sites& all) const {
    for (const Sites* sites : {&whole_, &values_}) {
      if (sites->rows() > 0) all.append(*sites);
    }
  }

 private:
  const Design& design_;
  Expansion expansion_;
  bool picks_;
  std::vector<Index> order_;  ///< of a site's observations
  Sites whole_;
  Sites values_;
};

bool have_one_layout(const SiteGroup& a, const SiteGroup& b) {
  return a.operators == b.operators && a.site_points == b.site_points &&
         a.site_rows == b.site_rows && a.combinations.empty() == b.combinations.empty();
}

}  // namespace

Index SiteGroup::rows_before(Index site) const {
  return std::ranges::lower_bound(observed, site * site_rows) - observed.begin();
}

Index Sites::site_count() const {
  Index count = 0;
  for (const SiteGroup& group : groups) count += group.sites;
  return count;
}

void Sites::append(const Sites& more) {
  append_piece(values, more.values, 0, 1);
  append_piece(series, more.series, 0, 1);
  append_piece(origins, more.origins, 0, 1);
  for (const SiteGroup& group : more.groups) {
    if (groups.empty() || !have_one_layout(groups.back(), group)) {
      groups.push_back(group);
      continue;
    }
    SiteGroup& last = groups.back();
    append_piece(last.points, group.points, 0, 1);
    append_piece(last.combinations, group.combinations, 0, 1);
    for (const Index row : group.observed)
      last.observed.push_back(last.sites * last.site_rows + row);
    last.sites += group.sites;
  }
}

Sites Sites::subset(double share, const std::vector<bool>& left_out) const {
  return where([&](const SiteGroup& group, Index site, Index row) {
    // A small group would otherwise vanish.
    return rank_of(site) < std::max(share, 4 / static_cast<double>(group.sites)) &&
           !left_out[series[row]];
  });
}

Sites Sites::where(const std::function<bool(const SiteGroup&, Index, Index)>& keeps) const {
  Sites part;
  Index row = 0;
  for (const SiteGroup& group : groups) {
    SiteGroup kept{group.operators, group.site_points, group.site_rows};
    Index last_site = -1;
    for (const Index at : group.observed) {
      const Index site = at / group.site_rows;
      if (keeps(group, site, row)) {
        if (std::exchange(last_site, site) != site) {
          append_piece(kept.points, group.points, site, group.sites);
          append_piece(kept.combinations, group.combinations, site, group.sites);
          ++kept.sites;
        }
        kept.observed.push_back((kept.sites - 1) * group.site_rows + at % group.site_rows);
        append_piece(part.values, values, row, rows());
        part.series.push_back(series[row]);
        if (length(origins) == rows()) part.origins.push_back(origins[row]);
      }
      ++row;
    }
    if (kept.sites > 0) part.groups.push_back(std::move(kept));
  }
  return part;
}

Sites sites_of(const Design& design, GatheredSites gathered) {
  GroupBuilder builder(design);
  for (Index k = 0; k < length(gathered.numbers); ++k)
    builder.add(Site(design, &gathered.entries[k * design.site_entries()]), gathered.numbers[k],
                gathered.folds[k]);
  Sites sites;
  builder.append_to(sites);
  return sites;
}

Sites gather_sites(Algebra& algebra, const ObservationReader& reader, const Statistics& statistics,
                   const Team& team, const std::vector<RankRange>& ranges) {
  Sites all;
  for (const Design& design : reader.designs) {
    all.append(
        sites_of(design, gather_design(algebra, reader, design, statistics, team,
                                       ranges.empty() ? RankRange{} : ranges[design.number])));
  }
  return all;
}

std::vector<RankRange> sample_ranges(const ObservationReader& reader, const Vector& starts,
                                     double begin, double end) {
  constexpr auto kLeastSites = static_cast<double>(ObservationReader::kLeastSampled);
  std::vector<RankRange> ranges;
  for (Index s = 0; s < length(reader.designs); ++s) {
    const auto observed = static_cast<double>(std::max<Index>(reader.designs[s].sites, 1));
    const auto place = [&](double share) {
      return (starts.empty() ? 0 : starts[s]) +
             (share == 0 ? 0 : std::max(share, kLeastSites / observed));
    };
    ranges.push_back({place(begin), place(end), place(0)});
  }
  return ranges;
}

SiteGroup query_group(const OperatorSet& operators, Index count) {
  const Expansion expansion(operators);
  const bool picks = expansion.only_picks && std::ranges::is_sorted(expansion.rows);
  SiteGroup group{expansion.base, 1, picks ? expansion.base.size() : operators.size(), count};
  for (Index site = 0; site < count; ++site) {
    for (Index a = 0; a < operators.size(); ++a)
      group.observed.push_back(site * group.site_rows + (picks ? expansion.rows[a] : a));
    if (!picks) append_piece(group.combinations, expansion.shares, 0, 1);
  }
  return group;
}

bool is_value_and_gradient(const OperatorSet& operators) {
  return operators.order() <= 1 && operators == up_to_order(operators.dim(), operators.order());
}

}  // namespace drff::detail
