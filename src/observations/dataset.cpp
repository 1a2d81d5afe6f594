#include "observations/dataset.hpp"

#include <algorithm>
#include <cmath>

#include <numeric>
#include "backend/random_normals.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// Blocks that are kept can be larger, which suits a GPU.
constexpr Index kKeptBlockEntries = Index{1} << 20;
constexpr Index kStreamedBlockEntries = Index{1} << 18;

struct Split {
  double validation_end = 0;
  double tuning_end = 0;
  double calibration_end = 0;
};

Split split_of(const Design& design, const Statistics::Coverage& coverage, Index all_sites,
               Index most_validated, const FitOptions& options) {
  constexpr double kFewestToValidate = 20;
  const auto sites = static_cast<double>(std::max<Index>(coverage.observed_sites, 1));
  const auto budget = static_cast<double>(options.tuning_points);
  double tuned = std::max(budget * sites / static_cast<double>(all_sites), budget / 8);
  // Such observations cost a row of the SYRK each.
  if (coverage.has_gaps || design.combines) {
    tuned = std::min(tuned, std::max(4 * budget / static_cast<double>(design.site_rows()), 8.0));
  }
  const double validated =
      sites < kFewestToValidate
          ? 0
          : std::min(options.validation_share, static_cast<double>(most_validated) / sites);
  const double calibrated =
      std::clamp(4096 / static_cast<double>(design.site_rows()), 256.0, 2048.0);
  return {validated, validated + tuned / sites, std::min(validated, calibrated / sites)};
}

/// Picks the first sites at which each series is observed. An operator's features have one length
/// at every point, and those of combinations must be sampled.
class ExamplePicker {
 public:
  explicit ExamplePicker(const Design& design)
      : wanted_(design.site_rows(), design.combines ? kSampledSites : 1) {}

  bool picks(const Site& site) {
    bool picked = false;
    for (Index row = 0; row < length(wanted_); ++row) {
      if (wanted_[row] == 0 || !site.has(row)) continue;
      --wanted_[row];
      picked = true;
    }
    return picked;
  }

 private:
  static constexpr Index kSampledSites = 16;
  std::vector<Index> wanted_;
};

VisitBlock into(Blocks& blocks) {
  return [&blocks](const Block& block) { blocks.push_back(block); };
}

/// Builds blocks of those of all the ranks' sites that `takes` accepts, and counts them.
template <class Takes>
Index build_together(Algebra& algebra, const Design& design, const Team& team,
                     const std::vector<double>& mine, Blocks& blocks, Takes&& takes) {
  BlockBuilder builder(algebra, design, kKeptBlockEntries, into(blocks));
  Index count = 0;
  for (std::vector<double>& sites : gather(team, mine)) {
    for (Index at = 0; at < length(sites); at += design.site_entries()) {
      const Site site(design, &sites[at]);
      if (!takes(site)) continue;
      builder.add(site);
      ++count;
    }
  }
  builder.flush();
  return count;
}

void pick_sites(Algebra& algebra, const ObservationReader& reader, const Design& design,
                Split split, const Team& team, Dataset& data) {
  std::vector<double> tuning;
  std::vector<double> calibration;
  std::vector<double> examples;
  ExamplePicker mine(design);
  BlockBuilder validation(algebra, design, kKeptBlockEntries, into(data.validation));
  double validated = 0;
  reader.for_each_site(algebra, design, [&](Index number, const Site& site) {
    const double rank = reader.rank(number, site, split.validation_end);
    const bool is_example = mine.picks(site);
    if ((rank >= split.tuning_end && !is_example) || !has_any(site)) return;
    data.standardise(design, site);
    const auto add_to = [&](std::vector<double>& sites) {
      sites.insert(sites.end(), site.points.data, site.points.data + design.site_entries());
    };
    if (is_example) add_to(examples);
    if (rank < split.calibration_end) add_to(calibration);
    if (rank < split.validation_end) {
      validation.add(site);
      ++validated;
    } else if (rank < split.tuning_end) {
      add_to(tuning);
    }
  });
  validation.flush();
  sum(team, {&validated, 1});
  data.validation_sites += static_cast<Index>(validated);
  data.validation_ends.push_back(split.validation_end);
  data.tuning_sites += build_together(algebra, design, team, tuning, data.tuning, has_any);
  build_together(algebra, design, team, calibration, data.calibration, has_any);
  ExamplePicker everyone(design);
  build_together(algebra, design, team, examples, data.examples,
                 [&](const Site& site) { return everyone.picks(site); });
}

/// `feed(s, builder)` feeds a builder with the sites of design s, which have this many outputs.
/// Blocks that a GPU keeps are also put in `on_device`, if that is set.
BlockStream built_stream(Algebra& algebra, const ObservationReader& reader, Index outputs,
                         Blocks* on_device, const std::function<void(Index, BlockBuilder&)>& feed) {
  if (on_device != nullptr && !on_device->empty()) return stream_of(*on_device);
  const bool keeps = reader.can_keep(algebra, outputs);
  BlockStream stream{0, [&algebra, &reader, outputs, keeps, feed](const VisitBlock& visit) {
                       for (Index s = 0; s < length(reader.designs); ++s) {
                         Design widened = reader.designs[s];
                         widened.outputs = outputs;
                         BlockBuilder builder(algebra, widened,
                                              keeps ? kKeptBlockEntries : kStreamedBlockEntries,
                                              visit);
                         feed(s, builder);
                         builder.flush();
                       }
                     }};
  for (const Design& design : reader.designs) stream.sites += design.mine.count;
  if (!keeps) return stream;
  Blocks blocks;
  stream.for_each(into(blocks));
  if (on_device != nullptr && !algebra.is_on_host()) *on_device = blocks;
  return stream_of(std::move(blocks));
}

}  // namespace

Dataset load_dataset(Algebra& algebra, const ObservationReader& reader,
                     const Statistics& statistics, const FitOptions& options, bool for_tuning,
                     Index most_validated) {
  const auto load = [&](auto&& split) {
    Dataset data{statistics, {}, {}, {}, 0, {}, 0, {}};
    for (Index s = 0; s < length(reader.designs); ++s)
      pick_sites(algebra, reader, reader.designs[s], split(s), options.team, data);
    return data;
  };
  const Index observed = statistics.observed_sites();
  Dataset data = load([&](Index s) {
    return for_tuning ? split_of(reader.designs[s], statistics.coverage[s], observed,
                                 most_validated, options)
                      : Split{};
  });
  // What is missing may have fallen just where the share for tuning is.
  return for_tuning && data.tuning.empty() ? load([](Index) { return Split{0, 1}; }) : data;
}

Blocks shuffled_sample(Algebra& algebra, const ObservationReader& reader, const Dataset& data,
                       double share, const FitOptions& options) {
  Blocks blocks;
  for (Index s = 0; s < length(reader.designs); ++s) {
    const Design& design = reader.designs[s];
    const double held = data.validation_ends[s];
    std::vector<double> numbers =
        gather_design(algebra, reader, design, data, options.team, {held, held + share, held})
            .entries;
    std::vector<Index> order(length(numbers) / design.site_entries());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index site) {
      return mix_bits(mix_bits(options.seed) + static_cast<std::uint64_t>(site));
    });
    BlockBuilder builder(algebra, design, length(numbers) + 1, into(blocks));
    for (const Index site : order)
      builder.add(Site(design, &numbers[site * design.site_entries()]));
    builder.flush();
  }
  return blocks;
}

BlockStream training_blocks(Algebra& algebra, const ObservationReader& reader,
                            const Dataset& data) {
  return built_stream(
      algebra, reader, reader.outputs, data.on_device.get(), [&](Index s, BlockBuilder& builder) {
        reader.for_each_site(algebra, reader.designs[s], [&](Index number, const Site& site) {
          if (reader.rank(number, site, data.validation_ends[s]) < data.validation_ends[s]) return;
          data.standardise(reader.designs[s], site);
          builder.add(site);
        });
      });
}

BlockStream noise_blocks(Algebra& algebra, const ObservationReader& reader, const Dataset& data,
                         const std::vector<double>& precisions, Index count, std::uint64_t seed) {
  const auto feed = [&, count, seed](Index s, BlockBuilder& builder) {
    const Design& design = reader.designs[s];
    Matrix<double> noise(design.site_rows(), count);
    reader.for_each_site(algebra, design, [&](Index number, Site site) {
      data.standardise(design, site);
      fill_normals(seed, s + 2, number, View(noise.data(), 1, noise.size()));
      for (Index row = 0; row < noise.rows(); ++row) {
        const double deviation =
            site.has(row) ? 1 / std::sqrt(precisions[design.series[row]]) : std::nan("");
        for (Index r = 0; r < count; ++r) noise(row, r) *= deviation;
      }
      site.values = noise.view();
      builder.add(site);
    });
  };
  return built_stream(algebra, reader, count, nullptr, feed);
}

}  // namespace drff::detail
