#include "observations/dataset.hpp"

#include <map>
#include <numeric>

#include "backend/random_normals.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// Blocks that are kept can be larger, which suits a GPU.
constexpr Index kKeptNumbers = Index{1} << 20;
constexpr Index kStreamedNumbers = Index{1} << 18;

/// Piles up the sites of one design by their pattern of observed operators, since those of a pile
/// share Z'Z. A row with a weight shares none, and a sum's missing row gets the weight 0.
class Piles {
 public:
  /// It holds about `most_numbers` at a time.
  Piles(Backend& backend, Index most_numbers, VisitBlock emit)
      : backend_(backend), most_numbers_(most_numbers), emit_(std::move(emit)) {}

  void add(const Site& site) {
    rows_.clear();
    for (Index q = 0; q < site.values.rows; ++q) {
      const bool has_weight = site.weights != nullptr && site.weights[q] != 1;
      if (site.layout.is_sum || (site.has(q) && !has_weight)) {
        rows_.push_back(q);
      } else if (site.has(q)) {
        add(site, {q}, weighted_);
      }
    }
    if (site.has_any() && !rows_.empty()) add(site, rows_, piles_);
    if (held_ >= most_numbers_) flush();
  }

  // Applying the symbols to Z'Z costs what a few hundred more rows do. Patterns too rare to repay
  // that are taken apart, into one block for each operator.
  void flush() {
    constexpr Index kRowsForSymbols = 256;
    ByPattern singles;
    for (const auto& [rows, pile] : std::exchange(piles_, {})) {
      if (pile.is_sum || pile.sites() * (length(rows) - 1) > kRowsForSymbols) {
        emit_({backend_, pile});
        continue;
      }
      for (Index k = 0; k < pile.sites() * length(rows); ++k)
        add(pile.site(k / length(rows)), {k % length(rows)}, singles, {rows[k % length(rows)]});
    }
    for (const ByPattern& kind : {std::move(singles), std::exchange(weighted_, {})}) {
      for (const auto& [rows, pile] : kind) emit_({backend_, pile});
    }
    held_ = 0;
  }

 private:
  using Pattern = std::vector<Index>;
  using ByPattern = std::map<Pattern, Block>;

  /// These rows of the site go to the pile of `key`, or else of those rows.
  void add(Site site, const Pattern& rows, ByPattern& piles, const Pattern& key = {}) {
    auto pile = piles.find(key.empty() ? rows : key);
    if (pile == piles.end()) {
      Layout layout = site.layout;
      std::vector<Operator> operators;
      layout.series.clear();
      layout.columns = site.values.cols;
      for (const Index q : rows) {
        if (!layout.is_sum) operators.push_back(layout.operators[q]);
        layout.series.push_back(site.layout.series[q]);
      }
      if (!layout.is_sum) layout.operators = operators;
      pile = piles.emplace(key.empty() ? rows : key, layout).first;
    }
    values_.clear();
    weights_.clear();
    for (const Index q : rows) {
      for (Index r = 0; r < site.values.cols; ++r)
        values_.push_back(site.has(q) ? site.values(q, r) : 0);
      weights_.push_back(!site.has(q) ? 0 : (site.weights == nullptr ? 1 : site.weights[q]));
    }
    site.values.data = values_.data();
    site.weights = std::ranges::count(weights_, 1.0) < length(rows) ? weights_.data() : nullptr;
    held_ -= pile->second.size();
    pile->second.add(site);
    held_ += pile->second.size();
  }

  Backend& backend_;
  Index most_numbers_;
  VisitBlock emit_;
  Index held_ = 0;
  ByPattern piles_;
  ByPattern weighted_;
  Pattern rows_;
  Vector values_;
  Vector weights_;
};

/// Picks the first sites at which each series is observed. An operator's features have one length
/// at every point, and those of sums must be sampled.
class ExamplePicker {
 public:
  explicit ExamplePicker(const Design& design)
      : wanted_(design.site_rows(), design.is_sum ? 16 : 1) {}

  bool operator()(const Site& site) {
    bool picked = false;
    for (Index row = 0; row < length(wanted_); ++row) {
      if (wanted_[row] == 0 || !site.has(row)) continue;
      --wanted_[row];
      picked = true;
    }
    return picked;
  }

 private:
  std::vector<Index> wanted_;
};

VisitBlock into(ResidentBlocks& blocks) {
  return [&blocks](const ResidentBlock& block) { blocks.push_back(block); };
}

/// Appends those of the sites that `takes` accepts.
template <class Takes>
void pile_up(Backend& backend, const Block& block, ResidentBlocks& blocks, Takes takes) {
  Piles piles(backend, kKeptNumbers, into(blocks));
  for (Index k = 0; k < block.sites(); ++k) {
    if (takes(block.site(k))) piles.add(block.site(k));
  }
  piles.flush();
}

/// `feed(site, piles)` is called for each of this rank's sites, and gives it this many outputs.
/// Blocks that a GPU keeps are also put in `on_device`, if that is set.
BlockStream piled_stream(const ObservationReader& reader, Index outputs, ResidentBlocks* on_device,
                         const std::function<void(const Site&, Piles&)>& feed) {
  if (on_device != nullptr && !on_device->empty()) return stream_of(*on_device);
  const bool keeps = reader.can_keep(outputs);
  BlockStream stream{0, [&reader, keeps, feed](const VisitBlock& visit) {
                       for (const Design& design : reader.designs) {
                         Piles piles(reader.backend(), keeps ? kKeptNumbers : kStreamedNumbers,
                                     visit);
                         reader.for_each_site(design, [&](const Site& site) { feed(site, piles); });
                         piles.flush();
                       }
                     }};
  for (const Design& design : reader.designs) stream.sites += design.mine.count;
  if (!keeps) return stream;
  ResidentBlocks blocks;
  stream.for_each(into(blocks));
  if (on_device != nullptr && !reader.backend().algebra().is_on_host()) *on_device = blocks;
  return stream_of(std::move(blocks));
}

}  // namespace

Dataset::Dataset(const Observed& source, bool for_tuning, Index most_validated) : observed(source) {
  for (const Design& design : observed.reader.designs)
    pick_sites(design, for_tuning ? split_of(design, most_validated) : Split{});
  if (!for_tuning || !tuning.empty()) return;
  // What is missing may have fallen just where the share for tuning is.
  examples = validation = {};
  calibration = {};
  validation_sites = 0;
  validation_ends.clear();
  for (const Design& design : observed.reader.designs) pick_sites(design, {0, 1});
}

Dataset::Split Dataset::split_of(const Design& design, Index most_validated) const {
  constexpr double kFewestToValidate = 20;
  const Statistics::Coverage& coverage = observed.data.coverage[design.design];
  const auto sites = static_cast<double>(std::max<Index>(coverage.observed_sites, 1));
  const auto rows = static_cast<double>(design.site_rows());
  const auto budget = static_cast<double>(observed.options.tuning_points);
  double tuned =
      std::max(budget * sites / static_cast<double>(observed.data.observed_sites()), budget / 8);
  // Such observations cost a row of the SYRK each.
  if (coverage.has_gaps || design.is_sum || design.is_weighted)
    tuned = std::min(tuned, std::max(4 * budget / rows, 8.0));
  const double validated = sites < kFewestToValidate
                               ? 0
                               : std::min(observed.options.validation_share,
                                          static_cast<double>(most_validated) / sites);
  const double calibrated = std::clamp(4096 / rows, 256.0, 2048.0);
  return {validated, validated + tuned / sites, std::min(validated, calibrated / sites)};
}

void Dataset::pick_sites(const Design& design, Split split) {
  const ObservationReader& reader = observed.reader;
  const Team& team = observed.options.team;
  Block tuned(design);
  Block calibrated(design);
  Block first(design);
  ExamplePicker is_example(design);
  Piles held_out(reader.backend(), kKeptNumbers, into(validation));
  double held = 0;
  reader.for_each_site(design, [&](const Site& site) {
    const double rank = reader.rank(site, split.validation_end);
    const bool is_first = is_example(site);
    if ((rank >= split.tuning_end && !is_first) || !site.has_any()) return;
    observed.data.standardise(site);
    if (is_first) first.add(site);
    if (rank < split.calibration_end) calibrated.add(site);
    if (rank < split.validation_end) {
      held_out.add(site);
      ++held;
    } else if (rank < split.tuning_end) {
      tuned.add(site);
    }
  });
  held_out.flush();
  sum(team, {&held, 1});
  validation_sites += static_cast<Index>(held);
  validation_ends.push_back(split.validation_end);
  tuned = concatenate(team, std::move(tuned));
  tuning_sites += tuned.sites();
  pile_up(reader.backend(), tuned, tuning, std::mem_fn(&Site::has_any));
  pile_up(reader.backend(), concatenate(team, std::move(first)), examples, ExamplePicker(design));
  calibration.append(sites_of(concatenate(team, std::move(calibrated))));
}

BlockStream Dataset::training() const {
  const ObservationReader& reader = observed.reader;
  return piled_stream(reader, reader.outputs, on_device_.get(),
                      [this](const Site& site, Piles& piles) {
                        const double held = validation_ends[site.layout.design];
                        if (observed.reader.rank(site, held) < held) return;
                        observed.data.standardise(site);
                        piles.add(site);
                      });
}

ResidentBlocks Dataset::shuffled(double share, double least_sites) const {
  ResidentBlocks blocks;
  for (const Design& design : observed.reader.designs) {
    const double held = validation_ends[design.design];
    const double own = std::max(share, least_sites / static_cast<double>(design.sites));
    const Block sample = observed.gather(design, {held, held + own, held});
    std::vector<Index> order(sample.sites());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index site) {
      return mix_bits(mix_bits(observed.options.seed) + static_cast<std::uint64_t>(site));
    });
    Piles piles(observed.reader.backend(), Index{1} << 62, into(blocks));
    for (const Index site : order) piles.add(sample.site(site));
    piles.flush();
  }
  return blocks;
}

BlockStream Dataset::noise(const Vector& precisions, Index count) const {
  return piled_stream(observed.reader, count, nullptr, [=, this](Site site, Piles& piles) {
    observed.data.standardise(site);
    Matrix<double> drawn(site.values.rows, count);
    fill_normals(observed.options.seed, site.layout.design + 2, site.number,
                 View(drawn.data(), 1, drawn.size()));
    for (Index row = 0; row < drawn.rows(); ++row) {
      const double deviation =
          site.has(row) ? 1 / std::sqrt(precisions[site.layout.series[row]]) : std::nan("");
      for (Index r = 0; r < count; ++r) drawn(row, r) *= deviation;
    }
    site.values = drawn.view();
    piles.add(site);
  });
}

}  // namespace drff::detail
