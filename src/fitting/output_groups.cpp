#include "fitting/output_groups.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>

#include "backend/random_normals.hpp"
#include "screening/pilot.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

using Outputs = std::vector<Index>;

/// An output's left-out errors, in its lowest order of derivative and relative to its size.
struct Errors {
  double square = 0;
  double noise = 0;  ///< the part of that which no fit can remove
  double count = 0;
};

Errors errors_of(const Pilot& pilot, Index output, const Team& team) {
  const Statistics& data = pilot.observed.data;
  std::map<Index, Errors> by_order;
  for (Index s = 0; s < length(data.series); ++s) {
    const FitSummary::Series& series = pilot.model.summary.series[s];
    const double size = data.scale * std::sqrt(data.series[s].mean_squares[output]);
    if (series.validation_rmse.empty() || size == 0) continue;
    Errors& sums = by_order[std::abs(data.order_of(s))];
    const auto count = static_cast<double>(series.count);
    sums.square += count * std::pow(series.validation_rmse[output] / size, 2);
    sums.noise += count * std::pow(series.noise[output] / size, 2);
    sums.count += count;
  }
  if (by_order.empty()) return {};
  const auto [square, noise, count] = by_order.begin()->second;
  return gather(team, std::vector{Errors{square / count, noise / count, count}})[0][0];
}

class Splitter {
 public:
  Splitter(Observed sample, PilotPlan plan) : sample_(std::move(sample)), plan_(std::move(plan)) {
    sample_.options.posterior = false;
  }

  /// Halves each group in which one of a few outputs does clearly better alone.
  OutputGroups run() {
    constexpr Index kMostGroups = 32;
    OutputGroups open{Outputs(sample_.reader.outputs)};
    std::iota(open[0].begin(), open[0].end(), 0);
    OutputGroups done;
    while (!open.empty()) {
      Outputs group = std::move(open.front());
      open.erase(open.begin());
      const Index cut = group.size() > 1 && length(open) + length(done) + 1 < kMostGroups
                            ? place_to_cut(group)
                            : 0;
      if (cut > 0) open.emplace_back(group.begin(), group.begin() + cut);
      (cut > 0 ? open : done).emplace_back(group.begin() + cut, group.end());
      for (Outputs& each : cut > 0 ? open : done) std::ranges::sort(each);
    }
    std::ranges::sort(done);
    return done;
  }

 private:
  const Errors& alone(Index output) {
    if (!alone_.contains(output))
      alone_[output] = errors_of(plan_.fit(sample_.of_outputs({output})), 0, sample_.options.team);
    return alone_[output];
  }

  /// Sharing may add half to the part of the error that is not noise.
  bool suffers(Index output, const Errors& shared) {
    constexpr double kRounding = 1e-6 * 1e-6;
    if (shared.square <= kRounding) return false;
    const Errors& own = alone(output);
    return shared.square > own.square + 1.25 * std::max(own.square - own.noise, 0.03 * own.square);
  }

  /// Sorts the group by its errors, and returns how many go apart: those before the widest step
  /// near the middle. 0 keeps it whole.
  Index place_to_cut(Outputs& group) {
    constexpr Index kProbes = 5;
    const Pilot together = plan_.fit(sample_.of_outputs(group));
    std::map<Index, Errors> errors;
    for (Index k = 0; k < length(group); ++k)
      errors[group[k]] = errors_of(together, k, sample_.options.team);
    std::ranges::sort(group, {}, [&](Index r) { return std::pair(errors[r].square, r); });
    const Index last = length(group) - 1;
    bool splits = false;
    for (Index probe = 0; probe < kProbes && !splits; ++probe) {
      const Index r = group[probe * last / (kProbes - 1)];
      splits = suffers(r, errors[r]);
    }
    if (!splits) return 0;
    std::pair<double, Index> best{-1, 1};
    for (Index cut = 1; cut <= last; ++cut) {
      const double step =
          std::log((errors[group[cut]].square + 1e-30) / (errors[group[cut - 1]].square + 1e-30));
      best = std::max(best, {(step + 0.1) * static_cast<double>(cut * (last + 1 - cut)), cut});
    }
    return best.second;
  }

  Observed sample_;
  PilotPlan plan_;
  std::map<Index, Errors> alone_;
};

}  // namespace

OutputGroups group_by_pattern(const ObservationReader& reader, const FitOptions& options) {
  if (reader.outputs == 1) return {{0}};
  std::vector<std::uint64_t> patterns(reader.outputs);  // sums of a hash of each observed entry
  const auto add = [&](Index first, const Site& site) {
    for (Index row = 0; row < site.values.rows; ++row) {
      const std::uint64_t hash = mix_bits(
          mix_bits(mix_bits(site.layout.design + 1) + site.number) + row +
          (site.weights == nullptr ? 0
                                   : mix_bits(std::bit_cast<std::uint64_t>(site.weights[row]))));
      for (Index r = 0; r < site.values.cols; ++r)
        patterns[first + r] += std::isnan(site.values(row, r)) ? 0 : hash;
    }
  };
  if (!reader.is_weighted_by_output) reader.for_each_site(std::bind_front(add, 0));
  for (Index r = 0; r < reader.outputs && reader.is_weighted_by_output; ++r)
    reader.of_outputs({r}).for_each_site(std::bind_front(add, r));
  const auto by_rank = gather(options.team, patterns);
  std::map<std::uint64_t, Outputs> by_pattern;
  for (Index r = 0; r < reader.outputs; ++r) {
    std::uint64_t pattern = 0;
    for (const auto& part : by_rank) pattern += part[r];
    by_pattern[pattern].push_back(r);
  }
  if (by_pattern.contains(0) && by_pattern.size() > 1) {
    const Index r = by_pattern[0][0];
    throw InvalidArgument(
        cat("every value of output ",
            options.output_names.empty() ? cat(r) : quote(options.output_names[r]), " is missing"));
  }
  OutputGroups groups;
  for (auto& [pattern, outputs] : by_pattern) groups.push_back(std::move(outputs));
  std::ranges::sort(groups);
  return groups;
}

OutputGroups group_by_errors(const Observed& observed, const std::optional<Kernel>& kernel) {
  constexpr double kRows = 600;
  constexpr Index kLeastSites = 5;
  PilotPlan plan = PilotPlan::of_samples(kRows, observed.options);
  plan.kernel = kernel;
  if (observed.reader.outputs > 1 && observed.data.observed_sites() >= kLeastSites &&
      plan.can_fit(observed)) {
    Observed sample = observed.sample(plan.sample_rows);
    plan.sample_rows = HUGE_VAL;
    return Splitter(std::move(sample), plan).run();
  }
  OutputGroups one{Outputs(observed.reader.outputs)};
  std::iota(one[0].begin(), one[0].end(), 0);
  return one;
}

}  // namespace drff::detail
