#include "screening/outliers.hpp"

#include <algorithm>
#include <cmath>

#include "methods/exact_cost.hpp"
#include "policy/policy.hpp"
#include "screening/inliers.hpp"
#include "screening/neighbour_hints.hpp"
#include "screening/scan.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

using ResidualList = std::vector<StandardisedResidual>;

/// How far outliers must stand out.
struct Standard {
  double least_score;
  double least_gap;  ///< over errors with the tails of a normal distribution
  double most_gap;   ///< over those with the heaviest
};

/// Outliers spoil the fit that would show them, so it is made again without any that meet this.
constexpr Standard kSuspect{4, 1.7, 3};

/// These stay in the fit, and are named if they ruin it.
constexpr Standard kAmbiguous{7, 2, 3};

/// The validation error of the series and output of the greatest residual.
double largest_error(const Pilot& pilot, const ResidualList& residuals) {
  if (residuals.empty()) return 0;
  const StandardisedResidual& worst =
      *std::ranges::max_element(residuals, {}, &StandardisedResidual::score);
  const Vector& errors = pilot.model.summary.series[worst.series].validation_rmse;
  return errors.empty() ? 0 : errors[worst.output];
}

/// A validation error, over the deviation.
constexpr double kPoor = 0.4;

bool is_noisy(const Pilot& pilot, Index s, Index output) {
  const FitSummary::Series& series = pilot.model.summary.series[s];
  return !series.validation_rmse.empty() &&
         2 * series.noise[output] > series.validation_rmse[output];
}

bool is_mostly_noise(const Pilot& pilot) {
  double lead = 0;
  for (Index s = 0; s < length(pilot.model.summary.series); ++s) {
    for (Index r = 0; r < pilot.model.columns(); ++r)
      lead += static_cast<double>(pilot.model.summary.series[s].count) *
              (is_noisy(pilot, s, r) ? 1 : -1);
  }
  return lead > 0;
}

/// Errors that are mostly noise are nearly normal. Those of an exact function are far from it, and
/// few points say little about either.
Standard standard_of_proof(const Pilot& pilot) {
  const auto sites = static_cast<double>(pilot.observed.data.observed_sites());
  return is_mostly_noise(pilot) ? Standard{policy::kNoisyOutlier + 160 / sites, 2, 6}
                                : Standard{policy::kExactOutlier + 300 / sites, 3, 6};
}

/// The numbers of leading residuals that a gap sets apart, from the largest. In the gap there may
/// be a few of the same kind, if there are many beyond it.
std::vector<Index> gaps_in(const ResidualList& sorted, Index total, const Standard& standard) {
  const double normal_most = std::sqrt(2 * std::log(static_cast<double>(total)));
  const auto score = [&](Index k) { return k < length(sorted) ? sorted[k].score : 0; };
  std::vector<Index> counts;
  for (Index count = std::min(total / 4, length(sorted) - 1); count > 0; --count) {
    const Index next = count + count / 4;
    const double tail = score(next + 1) / normal_most;
    const double gap =
        std::clamp(standard.least_gap * tail * tail, standard.least_gap, standard.most_gap);
    if (score(count - 1) >= std::max(standard.least_score, gap * score(next)))
      counts.push_back(count);
  }
  return counts;
}

class Search {
 public:
  Search(const Observed& observed, const PilotPlan& plan, Pilot& pilot)
      : observed_(observed), plan_(plan), pilot_(pilot) {}

  Outliers run() {
    constexpr int kMostRounds = 4;
    constexpr double kBudgetOfARound = 15;
    const double affordable =
        plan_.sample_rows == 0 ? HUGE_VAL : observed_.options.budget_seconds / kBudgetOfARound;
    ResidualList sorted = survey();
    for (int round = 0; round < kMostRounds && round < affordable; ++round) {
      const std::vector<Entry> suspects = suspects_in(sorted);
      if (std::ranges::includes(out_, suspects)) break;
      if (!leave_out(suspects)) break;
      sorted = survey();
      // Further rounds would only chase the tail of the noise.
      if (sorted[0].score < kSuspect.least_score) break;
    }
    if (out_.empty()) return {};
    Outliers found{pick(sorted, standard_of_proof(pilot_), true), pick(sorted, kAmbiguous, false)};
    for (const Entry& site : self_consistent(observed_, pilot_, sorted)) {
      std::erase_if(found.certain, [&](const StandardisedResidual& one) {
        return Entry{one.entry.design, one.entry.site} == site;
      });
    }
    const double trial_error = largest_error(pilot_, found.ambiguous);
    leave_out(entries_of(found.certain));
    if (first_ && plan_.sample_rows == 0) {
      first_.reset();
      pilot_.model = {};
      pilot_ = plan_.fit(observed_.with(observed_.reader.without(out_)));
    }
    const std::vector<Entry> certain = entries_of(found.certain);
    std::erase_if(found.ambiguous, [&](const StandardisedResidual& one) {
      return std::ranges::binary_search(certain, one.entry);
    });
    if (!ruin(found.ambiguous, trial_error)) found.ambiguous.clear();
    return found;
  }

 private:
  /// The pilot's residuals and those of the rows that it lacks, from the greatest.
  [[nodiscard]] ResidualList survey() {
    constexpr double kMostScored = 1 << 13;
    ResidualList all = pilot_.inspection.residuals;
    const auto rows = static_cast<double>(observed_.data.observations);
    total_ = length(all) + length(out_);
    ResidualList others;
    if (total_ < observed_.data.observations && can_scan()) {
      total_ = observed_.data.observations;
      others = scan(observed_, pilot_, std::min(0.3, kMostScored / rows),
                    [](const Entry&) { return true; });
    } else if (!out_.empty()) {
      others = scan(observed_, pilot_, 1, [&](const Entry& entry) {
        const auto at = std::ranges::lower_bound(out_, entry);
        return at != out_.end() && at->design == entry.design && at->site == entry.site &&
               (entry.row == Entry::kWholeSite || at->row == entry.row);
      });
    }
    all.insert(all.end(), others.begin(), others.end());
    std::ranges::sort(
        all, {}, [](const StandardisedResidual& one) { return std::pair(-one.score, one.entry); });
    return all;
  }

  /// Whether the fit with these is poor, and far worse than the one without.
  [[nodiscard]] bool ruin(const ResidualList& ambiguous, double error_without) const {
    const auto is_poor = [&](const StandardisedResidual& one) {
      return lowest_order_error(pilot_.observed.data, pilot_.model.summary, one.output) >
             1.5 * kPoor;
    };
    return std::ranges::any_of(ambiguous, is_poor) &&
           largest_error(pilot_, ambiguous) > 2 * error_without;
  }

  [[nodiscard]] bool can_scan() const {
    constexpr double kShareOfBudget = 0.1;
    if (!pilot_.model.exact) return false;
    const KernelExpansion& exact = *pilot_.model.exact;
    const double growth =
        static_cast<double>(observed_.data.observations) / static_cast<double>(exact.sites.rows());
    return growth * ExactCost(exact.kernel, exact.sites).product_seconds(1) <
           kShareOfBudget * observed_.options.budget_seconds;
  }

  /// Many outliers leave no gap, since the fit takes them for noise. So every error that is large
  /// beside the observations themselves is suspect too, and every one that noise would not make.
  [[nodiscard]] std::vector<Entry> suspects_in(const ResidualList& sorted) const {
    constexpr double kUnusual = 2;
    std::vector<Entry> suspects = entries_of(pick(sorted, kSuspect, false));
    const InlierRange inliers(pilot_);
    const bool is_noise = is_mostly_noise(pilot_);
    const bool stands_alone = sorted[0].score > kSuspect.least_score &&
                              inliers.is_exceeded_by(sorted[0]) &&
                              !are_a_feature(observed_, pilot_, sorted, 1);
    Vector errors(pilot_.model.columns());
    for (Index r = 0; r < length(errors); ++r)
      errors[r] = lowest_order_error(pilot_.observed.data, pilot_.model.summary, r);
    for (Index k = 0; k < std::min(total_ / 5, length(sorted)) && sorted[k].score > kUnusual; ++k) {
      if (((stands_alone || errors[sorted[k].output] > kPoor ||
            is_noisy(pilot_, sorted[k].series, sorted[k].output)) &&
           inliers.is_exceeded_by(sorted[k])) ||
          (is_noise && sorted[k].score > policy::kBeyondNoise))
        suspects.push_back(sorted[k].entry);
    }
    std::ranges::sort(suspects);
    suspects.erase(std::unique(suspects.begin(), suspects.end()), suspects.end());
    return suspects;
  }

  /// In order of their entries. Many that look like a feature of the function are always spared.
  [[nodiscard]] ResidualList pick(const ResidualList& sorted, const Standard& standard,
                                  bool spares_features) const {
    constexpr Index kMostTests = 4;
    constexpr Index kMany = 16;
    Index tests = 0;
    Index refused = 2 * total_;
    for (const Index count : gaps_in(sorted, total_, standard)) {
      if (2 * count > refused) continue;
      ResidualList picked(sorted.begin(), sorted.begin() + count);
      if (++tests > kMostTests) break;
      std::ranges::sort(picked, {}, &StandardisedResidual::entry);
      if ((!spares_features && count < kMany) || !are_a_feature(observed_, pilot_, sorted, count))
        return picked;
      refused = count + 1;
    }
    return {};
  }

  /// Whether that changes the pilot. The first one is kept for the case that every suspect is
  /// cleared. Its factor would crowd the memory, and can be computed again.
  bool leave_out(std::vector<Entry> entries) {
    constexpr Index kMostKeptEntries = Index{1} << 23;
    const auto in_pilot = [&](const Entry& entry) {
      return std::ranges::binary_search((first_ ? *first_ : pilot_).entries, entry);
    };
    std::vector<Entry> changed;
    std::ranges::set_symmetric_difference(out_, entries, std::back_inserter(changed));
    out_ = std::move(entries);
    if (std::ranges::none_of(changed, in_pilot)) return false;
    if (first_ && std::ranges::none_of(out_, in_pilot)) {
      pilot_ = std::move(*first_);
      first_.reset();
      return true;
    }
    if (pilot_.model.exact && (first_ || pilot_.model.factor.size() > kMostKeptEntries)) {
      pilot_.model.factor = {};
      pilot_.model.exact->whitened_basis = {};
    }
    if (!first_) first_ = std::move(pilot_);
    pilot_ = (plan_.sample_rows == 0 ? plan_.for_trials() : plan_)
                 .fit(observed_.with(observed_.reader.without(out_)));
    return true;
  }

  const Observed& observed_;
  const PilotPlan& plan_;
  Pilot& pilot_;
  std::optional<Pilot> first_;
  std::vector<Entry> out_;
  Index total_ = 0;  ///< of the observations that the last survey saw
};

}  // namespace

std::vector<Entry> entries_of(const std::vector<StandardisedResidual>& residuals) {
  std::vector<Entry> entries;
  entries.reserve(residuals.size());
  for (const StandardisedResidual& one : residuals) entries.push_back(one.entry);
  return entries;
}

Outliers find_outliers(const Observed& observed, const PilotPlan& plan, Pilot& pilot) {
  constexpr Index kLeastObservations = 12;
  if (length(pilot.inspection.residuals) < kLeastObservations) return {};
  return Search(observed, plan, pilot).run();
}

}  // namespace drff::detail
