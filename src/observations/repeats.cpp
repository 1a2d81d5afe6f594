#include "observations/repeats.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "observations/tally.hpp"

namespace drff::detail {
namespace {

constexpr Index kLeastBlocks = 20;

struct Record {
  Index fold;
  Index site;
  double signature;  ///< a sum of all the site's standardised numbers but its points
};

/// So small that no two of n independent points are likely to share one.
Vector cells_of(const Statistics& data) {
  const auto sites = static_cast<double>(data.sites);
  const double share =
      std::min(3e-4, std::pow(0.02 / (sites * sites), 1 / static_cast<double>(data.spread.size())));
  Vector cells = data.local_spread;
  for (double& cell : cells) cell *= share;
  return cells;
}

double signature_of(const Site& site, const Statistics& data) {
  double sum = 0;
  Index k = 0;
  for (Index row = 0; row < site.values.rows; ++row) {
    const Vector& squares = data.series[site.layout.series[row]].mean_squares;
    for (Index r = 0; r < site.values.cols; ++r) {
      const double number =
          site.has(row) ? (squares[r] > 0 ? site.values(row, r) / std::sqrt(squares[r]) : 0) : 1;
      sum += (1 + rank_of(k++)) * number;
    }
  }
  for (Index at = 0; at < site.coefficients.rows * site.coefficients.cols; ++at)
    sum += (1 + rank_of(k++)) * std::atan(site.coefficients.data[at]);
  for (Index e = 0; e < site.points.rows && site.outputs != nullptr; ++e)
    sum += (1 + rank_of(k++)) * static_cast<double>(site.outputs[e]);
  return sum;
}

/// Appends the copies, and returns the number of folds. Where most repeated points have several
/// values, those that agree do so by chance, as counts and labels may.
Index find_copies(std::vector<Record> records, Index design, std::vector<Entry>& copies) {
  constexpr double kSameShare = 2e-5;  // covers rounding to six digits
  if (records.empty()) return 0;
  const auto quantile = [&](Index at) {
    std::ranges::nth_element(records, records.begin() + at, {}, &Record::signature);
    return records[at].signature;
  };
  const Index tenth = length(records) / 10;
  const double tolerance = kSameShare * (quantile(length(records) - 1 - tenth) - quantile(tenth));
  std::ranges::sort(records, {}, [](const Record& one) { return std::pair(one.fold, one.site); });
  std::vector<Entry> found;
  Index folds = 0;
  Index lead = 0;  // of the repeated points that agree, over those that do not
  for (auto first = records.begin(); first != records.end(); ++folds) {
    const auto end = std::find_if(first, records.end(),
                                  [&](const Record& other) { return other.fold != first->fold; });
    const bool agree = std::all_of(first, end, [&](const Record& other) {
      return std::abs(other.signature - first->signature) <= tolerance;
    });
    if (end - first > 1) lead += agree ? 1 : -1;
    for (auto other = first + 1; agree && other != end; ++other)
      found.push_back({design, other->site});
    first = end;
  }
  if (lead > 0) copies.insert(copies.end(), found.begin(), found.end());
  return folds;
}

/// The steps from each row to the next.
class Steps {
 public:
  explicit Steps(const Statistics& data) : data_(data), rises_(data.spread.size()) {}

  void add(const double* z) {
    for (Index c = 0; c < length(last_); ++c) {
      const double step = (z[c] - last_[c]) / data_.spread[c];
      squares_[0].add(step * step);
      if (step != 0) rises_[c].add(step > 0 ? 1 : 0);
    }
    last_.assign(z, z + rises_.size());
  }

  /// They are short, and the rows are not just sorted.
  bool may_be_chain(const Team& team) {
    merge_ranks(team, squares_);
    merge_ranks(team, rises_);
    const auto wanders = [](const Tally& rises) {
      return rises.count() > 0 && std::abs(rises.mean() - 0.5) < 0.3;
    };
    const auto is_sorted = [&](const Tally& rises) {
      return rises.count() > 0 && rises.least == rises.most;
    };
    return squares_[0].mean() < 1 && std::ranges::any_of(rises_, wanders) &&
           std::ranges::none_of(rises_, is_sorted);
  }

  /// After that: how many of them a random walk takes to cross the inputs' deviations.
  [[nodiscard]] double to_cross() const { return 1 / std::max(squares_[0].mean(), 1e-18); }

 private:
  const Statistics& data_;
  Vector last_;
  std::vector<Tally> squares_{1};
  std::vector<Tally> rises_;
};

/// Rows leak into validation if their nearest point is mostly in the next row. A block then spans
/// several times the lag beyond which that is no longer so. The result is 0 if they do not.
Index chain_block(const Observed& observed, const Design& design) {
  constexpr double kProbes = 64;
  constexpr Index kOctaves = 64;
  const Statistics& data = observed.data;
  const Block probes = observed.gather(design, {0, kProbes / static_cast<double>(design.sites)});
  const Index count = probes.sites();
  std::vector<Tally> distances(count * kOctaves);  // to the rows at each octave of lags
  observed.reader.for_each_site(design, [&](const Site& site) {
    for (Index p = 0; p < count && site.has_any(); ++p) {
      if (site.number == probes.numbers[p]) continue;
      const double* probe = &probes.points[probes.first_entry(p) * site.points.cols];
      double square = 0;
      for (Index c = 0; c < site.points.cols; ++c)
        square += std::pow((site.points(0, c) - data.centre[c] - probe[c]) / data.spread[c], 2);
      const auto lag = static_cast<std::uint64_t>(std::abs(site.number - probes.numbers[p]));
      distances[p * kOctaves + static_cast<Index>(std::bit_width(lag)) - 1].widen(square, square);
    }
  });
  merge_ranks(observed.options.team, distances);
  const auto leaks = [&](Index octave) {
    Index nearest = 0;
    for (auto own = distances.begin(); own != distances.end(); own += kOctaves)
      nearest +=
          std::ranges::min_element(own + octave, own + kOctaves, {}, &Tally::least) == own + octave
              ? 1
              : 0;
    return 2 * nearest > count;
  };
  if (!leaks(0)) return 0;
  Index octave = 1;
  while ((Index{4} << octave) < design.sites / kLeastBlocks && leaks(octave)) ++octave;
  return std::min(Index{8} << octave, design.sites / kLeastBlocks);
}

}  // namespace

Repeats find_repeats(const Observed& observed) {
  const ObservationReader& reader = observed.reader;
  const Statistics& data = observed.data;
  const Team& team = observed.options.team;
  constexpr double kMostRecords = 1 << 20;
  constexpr Index kMany = 100;
  const FoldRule by_cell{0, cells_of(data)};
  Repeats found;
  Index folds = 0;
  Index sites = 0;
  for (const Design& design : reader.designs) {
    std::vector<Record> records;
    Steps steps(data);
    reader.for_each_site(design, [&](const Site& site) {
      if (!site.has_any()) return;
      const Index fold = by_cell.of(site.number, site.points);
      data.standardise(site);
      steps.add(site.points.data);
      if (rank_of(fold) * static_cast<double>(design.sites) < kMostRecords)
        records.push_back({fold, site.number, signature_of(site, data)});
    });
    records = concatenate(team, std::move(records));
    sites += length(records);
    folds += find_copies(std::move(records), design.design, found.copies);
    // The rows of other designs would be cut into the same blocks.
    if (steps.may_be_chain(team) && design.sites >= kMany && 2 * design.sites >= reader.sites &&
        found.fold_rule.block == 0) {
      found.fold_rule.block = chain_block(observed, design);
      found.is_short_chain = found.fold_rule.block > 0 &&
                             kLeastBlocks * steps.to_cross() > static_cast<double>(design.sites);
    }
  }
  if (found.fold_rule.block == 0 && folds < sites) found.fold_rule = by_cell;
  found.fold_rule.are_many =
      found.fold_rule.block > 0 || (!found.fold_rule.cells.empty() && folds >= kMany);
  return found;
}

}  // namespace drff::detail
