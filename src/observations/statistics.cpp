#include "observations/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// What an observation gives for the function 1.
struct Response {
  double constant = 0;
  bool is_level = false;  ///< it sees mostly that constant, so it can estimate the mean
};

Response response_of(const Design& design, const Site& site, Index row) {
  const auto constant_of = [](const Operator& op) {
    const auto term =
        std::ranges::find_if(op.terms(), [](const auto& t) { return t.axes.empty(); });
    return term == op.terms().end() ? 0 : term->coefficient;
  };
  if (!design.combines) {
    const Operator& op = design.operators[row];
    const double constant = constant_of(op);
    return {constant, constant != 0 && op.terms().size() == 1};
  }
  double sum = 0;
  double size = 0;
  bool differentiates = false;
  for (Index k = 0; k < site.combinations.cols; ++k) {
    const Operator& op = design.operators[k % length(design.operators)];
    const double share = site.combinations(row, k);
    sum += share * constant_of(op);
    size += std::abs(share * constant_of(op));
    differentiates = differentiates || (share != 0 && op.order() > 0);
  }
  return {sum, !differentiates && std::abs(sum) > size / 2};
}

/// A sum in twice the precision (Knuth's two-sum), so that the order of its terms does not show.
struct LongSum {
  double high = 0;
  double low = 0;

  void add(double term) {
    const double sum = high + term;
    const double part = sum - high;
    low += (high - (sum - part)) + (term - part);
    high = sum;
  }
  void add(const LongSum& other) {
    add(other.high);
    low += other.low;
  }
  [[nodiscard]] double value() const { return high + low; }
};

struct Tally {
  /// Keeps the sum of any number of finite terms finite.
  static constexpr double kShrink = 0x1p-64;

  LongSum weight;
  LongSum total;
  double least = HUGE_VAL;
  double most = -HUGE_VAL;

  void add(double number, double share = 1) {
    weight.add(share);
    total.add(number * kShrink * share);
    widen(number, number);
  }
  void add(const Tally& other) {
    weight.add(other.weight);
    total.add(other.total);
    widen(other.least, other.most);
  }
  void widen(double from, double to) {
    least = std::min(least, from);
    most = std::max(most, to);
  }

  [[nodiscard]] Index count() const { return static_cast<Index>(weight.value()); }
  /// A constant has exactly that mean.
  [[nodiscard]] double mean() const {
    if (weight.value() == 0) return 0;
    return std::clamp(total.value() / weight.value() / kShrink, least, most);
  }
};

void merge_ranks(const Team& team, std::vector<Tally>& tallies) {
  const std::vector<std::vector<Tally>> by_rank = gather(team, tallies);
  for (Index k = 0; k < length(tallies); ++k) {
    tallies[k] = {};
    for (const std::vector<Tally>& part : by_rank) tallies[k].add(part[k]);
  }
}

void find_means(Algebra& algebra, const ObservationReader& reader, const FitOptions& options,
                Statistics& found) {
  std::vector<Tally> inputs(reader.dim);
  std::vector<Tally> levels(reader.outputs);
  std::vector<Tally> sizes(reader.series.size());    // of each observation
  std::vector<Tally> filled(reader.designs.size());  // the observations of each site that has any
  for (Index s = 0; s < length(reader.designs); ++s) {
    const Design& design = reader.designs[s];
    reader.for_each_site(algebra, design, [&](Index, const Site& site) {
      for (Index k = 0; k < site.points.rows; ++k) {
        for (Index c = 0; c < design.dim; ++c) inputs[c].add(site.points(k, c));
      }
      double observed = 0;
      for (Index row = 0; row < site.values.rows; ++row) {
        if (!site.has(row)) continue;
        ++observed;
        const auto [constant, is_level] = response_of(design, site, row);
        double size = 0;
        for (Index r = 0; r < design.outputs; ++r) {
          size = std::max(size, std::abs(site.values(row, r)));
          if (options.standardize && is_level)
            levels[r].add(site.values(row, r) / constant, constant * constant);
        }
        sizes[design.series[row]].add(size);
      }
      if (observed > 0) filled[s].add(observed);
    });
  }
  for (auto* tallies : {&inputs, &levels, &sizes, &filled}) merge_ranks(options.team, *tallies);

  double largest = 0;
  for (Index s = 0; s < length(sizes); ++s) {
    found.observations += found.series[s].count = sizes[s].count();
    largest = std::max(largest, sizes[s].most);
  }
  if (found.observations == 0)
    throw InvalidArgument("every value is missing, so there is nothing to fit");
  found.scale = largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 1;
  for (const Tally& input : inputs) found.centre.push_back(input.mean());
  for (const double Tally::*end : {&Tally::least, &Tally::most}) {
    for (const Tally& input : inputs) found.box.push_back(input.*end - input.mean());
  }
  for (const Tally& level : levels) found.mean.push_back(level.mean());
  for (Index s = 0; s < length(filled); ++s) {
    const auto whole = static_cast<double>(reader.designs[s].site_rows());
    found.coverage.push_back({filled[s].count(), filled[s].least < whole});
  }
}

void find_squares(Algebra& algebra, const ObservationReader& reader, const Team& team,
                  Statistics& found) {
  std::vector<Tally> inputs(reader.dim);
  std::vector<Tally> values(reader.series.size() * reader.outputs);
  for (const Design& design : reader.designs) {
    reader.for_each_site(algebra, design, [&](Index, const Site& site) {
      found.standardise(design, site);
      for (Index k = 0; k < site.points.rows; ++k) {
        for (Index c = 0; c < design.dim; ++c) inputs[c].add(site.points(k, c) * site.points(k, c));
      }
      for (Index row = 0; row < site.values.rows; ++row) {
        Tally* tallies = &values[design.series[row] * design.outputs];
        for (Index r = 0; r < design.outputs && site.has(row); ++r)
          tallies[r].add(site.values(row, r) * site.values(row, r));
      }
    });
  }
  merge_ranks(team, inputs);
  merge_ranks(team, values);
  for (const Tally& input : inputs) {
    if (!std::isfinite(input.most))
      throw InvalidArgument("the points are too large to square; rescale them");
    found.spread.push_back(input.mean() > 0 ? std::sqrt(input.mean()) : 1);
  }
  for (Index k = 0; k < length(values); ++k)
    found.series[k / reader.outputs].mean_squares.push_back(values[k].mean());
}

}  // namespace

void Statistics::standardise(const Design& design, const Site& site) const {
  for (Index k = 0; k < site.points.rows; ++k) {
    for (Index c = 0; c < design.dim; ++c) site.points(k, c) -= centre[c];
  }
  for (Index row = 0; row < site.values.rows; ++row) {
    const double constant = response_of(design, site, row).constant;
    for (Index r = 0; r < design.outputs; ++r)
      site.values(row, r) = (site.values(row, r) - constant * mean[r]) / scale;
  }
}

std::vector<double> gather_design(Algebra& algebra, const ObservationReader& reader,
                                  const Design& design, const Statistics& statistics,
                                  const Team& team, RankRange range) {
  std::vector<double> mine;
  reader.for_each_site(algebra, design, [&](Index number, const Site& site) {
    const double rank = rank_of(number);
    if (rank < range.begin || rank >= range.end || !has_any(site)) return;
    statistics.standardise(design, site);
    mine.insert(mine.end(), site.points.data, site.points.data + design.site_entries());
  });
  if (team.size() == 1) return mine;
  std::vector<double> all;
  for (const std::vector<double>& part : gather(team, mine))
    all.insert(all.end(), part.begin(), part.end());
  return all;
}

Statistics compute_statistics(Algebra& algebra, const ObservationReader& reader,
                              const FitOptions& options) {
  Statistics found;
  found.sites = reader.sites;
  found.series = reader.series;
  find_means(algebra, reader, options, found);
  find_squares(algebra, reader, options.team, found);
  return found;
}

}  // namespace drff::detail
