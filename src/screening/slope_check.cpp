// A factor u_s on each series changes the loss to u'M u / 2 - sum_s n_s ln |u_s|, with the M of
// Inspection::products. Its least point suggests factors, and a new fit with them gives the
// verdict.
#include "screening/slope_check.hpp"

#include <algorithm>
#include <cmath>

#include "policy/policy.hpp"
#include "priors/slopes.hpp"
#include "screening/scan.hpp"
#include "screening/trapezoid.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// Of the log likelihood, for each factor that is fitted and once more.
constexpr double kLeastGain = 8;
/// A ratio of errors that tuning does not give by chance.
constexpr double kFarBetter = 0.4;
constexpr double kAsGood = 1.05;

bool is_slope(const Statistics& data, Index s) {
  return data.order_of(s) == 1 && data.series[s].count > 0;
}

bool is_far_from_one(double factor) {
  return factor > policy::kLeastSlopeFactor || factor < 1 / policy::kLeastSlopeFactor;
}

Vector counts_of(const Statistics& data) {
  Vector counts;
  for (const Series& series : data.series)
    counts.push_back(static_cast<double>(series.count * length(data.mean)));
  return counts;
}

/// By coordinate descent, in which all that is no slope moves as one. `gain` is the forecast one.
Vector suggested_factors(const Pilot& pilot, double& gain) {
  constexpr int kSweeps = 200;
  const Statistics& data = pilot.observed.data;
  const Index size = length(data.series);
  const ConstView m(pilot.inspection.products.data(), size, size);
  const Vector counts = counts_of(data);
  const std::vector<bool> vanishing = find_vanishing(data);
  std::vector<std::vector<Index>> moves(2);
  for (Index s = 0; s < size; ++s) {
    if (!is_slope(data, s)) moves[0].push_back(s);
    if (is_slope(data, s) && !vanishing[s]) moves.push_back({s});
    moves[1].push_back(s);
  }
  Vector u(size, 1);
  gain = 0;
  for (int step = 0; step < kSweeps * length(moves); ++step) {
    const std::vector<Index>& move = moves[step % length(moves)];
    double own = 0;
    double all = 0;
    double count = 0;
    for (const Index s : move) {
      for (const Index t : move) own += u[s] * m(s, t) * u[t];
      for (Index t = 0; t < size; ++t) all += u[s] * m(s, t) * u[t];
      count += counts[s];
    }
    if (!(own > 0)) continue;
    const double cross = all - own;
    const double by =
        -(cross + std::copysign(std::sqrt(cross * cross + 4 * own * count), cross)) / (2 * own);
    const double change =
        own * (1 - by * by) / 2 + cross * (1 - by) + count * std::log(std::abs(by));
    // A sign is changed only on clear evidence.
    if (!(change > (by < 0 ? 1 : 0))) continue;
    gain += change;
    for (const Index s : move) u[s] *= by;
  }
  const double unit = u[moves[0][0]];
  for (Index s = 0; s < size; ++s) u[s] = is_slope(data, s) && !vanishing[s] ? u[s] / unit : 1;
  return u;
}

/// The left-out error of the values, or of one series, relative to their size.
double relative_error(const Pilot& pilot, const std::function<bool(Index)>& counts) {
  double worst = 0;
  for (Index s = 0; s < length(pilot.model.summary.series); ++s) {
    for (const double error : pilot.model.summary.series[s].validation_relative)
      worst = std::max(worst, counts(s) ? error : 0);
  }
  return worst;
}

double value_error(const Pilot& pilot) {
  return relative_error(pilot, [&](Index s) { return pilot.observed.data.order_of(s) == 0; });
}

/// The points are then on a level set, and its normals may have any length.
bool has_constant_values(const Statistics& data) {
  constexpr double kRounding = 1e-20;  // of a standardised mean square
  bool has_values = false;
  for (Index s = 0; s < length(data.series); ++s) {
    if (data.order_of(s) != 0 || data.series[s].count == 0) continue;
    if (std::ranges::max(data.series[s].mean_squares) > kRounding) return false;
    has_values = true;
  }
  return has_values;
}

class FactorSearch {
 public:
  FactorSearch(const Pilot& pilot, const PilotPlan& plan)
      : pilot_(pilot), plan_(plan), counts_(counts_of(pilot.observed.data)) {}

  std::vector<SlopeFault> run(const Sites& sites) {
    constexpr int kMostRounds = 8;
    Vector factors(counts_.size(), 1);
    const Team& team = pilot_.observed.options.team;
    Vector starts;
    for (const Vector& start :
         trapezoid_factors(pilot_.observed.algebra(), sites, pilot_.observed.data))
      starts.insert(starts.end(), start.begin(), start.end());
    starts = gather(team, starts)[0];
    for (auto at = starts.begin(); at != starts.end(); at += length(factors)) {
      if (const Vector start(at, at + length(factors)); improves(start)) factors = start;
    }
    for (int round = 0; round < kMostRounds; ++round) {
      double gain = 0;
      Vector next = suggested_factors(best_ ? *best_ : pilot_, gain);
      for (Index s = 0; s < length(next); ++s) {
        next[s] *= factors[s];
        if (!is_far_from_one(next[s])) next[s] = 1;
      }
      const auto changed = static_cast<double>(std::ranges::count_if(next, is_far_from_one));
      if (next == factors || gain < (best_ ? 1 : kLeastGain / 2 + std::sqrt(changed))) break;
      if (!improves(next)) break;
      factors = next;
    }
    return verdict(factors);
  }

 private:
  bool improves(const Vector& factors) {
    ObservationReader reader = pilot_.observed.reader;
    reader.revision.factors.resize(factors.size(), 1);
    double jacobian = 0;
    for (Index s = 0; s < length(factors); ++s) {
      reader.revision.factors[s] *= factors[s];
      jacobian += counts_[s] * std::log(std::abs(factors[s]));
    }
    Pilot fitted = plan_.fit(pilot_.observed.with(reader));
    fitted.model.factor = {};
    const double gain = pilot_.inspection.loss - fitted.inspection.loss + jacobian;
    // Slopes that the trend explains to rounding can swamp the likelihood, so the errors count too.
    const double ratio = value_error(fitted) / value_error(best_ ? *best_ : pilot_);
    const bool is_better =
        ratio < kFarBetter ||
        (gain > gain_ && fitted.score() < kAsGood * (best_ ? *best_ : pilot_).score());
    if (!is_better) return false;
    gain_ = gain;
    best_ = std::move(fitted);
    return true;
  }

  /// A column that the corrected fit cannot predict either has no factor to speak of, unless the
  /// evidence is ample.
  [[nodiscard]] std::vector<SlopeFault> verdict(const Vector& factors) const {
    constexpr double kMostError = 0.6;
    constexpr double kModest = 4;
    constexpr double kBetter = 0.75;
    std::vector<SlopeFault> faults;
    if (!best_) return faults;
    const double evidence =
        gain_ /
        (kLeastGain *
         (1 + std::sqrt(static_cast<double>(std::ranges::count_if(factors, is_far_from_one)))));
    if (evidence < 1 && !(value_error(*best_) < kFarBetter * value_error(pilot_))) return faults;
    // On few points, the likelihood of a sound function may gain from a modest factor. Its errors
    // then neither fall much, nor below what that factor would cause.
    const bool predicts_better = best_->score() < kBetter * pilot_.score();
    const double error = value_error(*best_);
    const auto is_spurious = [&](double factor) {
      const bool halves_error =
          2 * error < value_error(pilot_) && 2 * error < std::abs(std::log(factor));
      return is_far_from_one(factor) && factor < kModest && factor > 1 / kModest && !halves_error;
    };
    // The gain from such factors is no evidence against another column.
    const bool is_ample = evidence > 3 && std::ranges::none_of(factors, is_spurious);
    for (Index s = 0; s < length(factors); ++s) {
      if (is_spurious(factors[s]) || (evidence < 2 && !predicts_better)) continue;
      if (is_far_from_one(factors[s]) &&
          (is_ample || relative_error(*best_, [s](Index t) { return t == s; }) < kMostError))
        faults.push_back({s, 1 / factors[s]});
    }
    return faults;
  }

  const Pilot& pilot_;
  const PilotPlan& plan_;
  Vector counts_;
  std::optional<Pilot> best_;
  double gain_ = 0;
};

/// The share of each series of slopes that is exactly 0, where that is too much for outliers.
Vector zero_shares(const Sites& sites, const Statistics& data) {
  const Index outputs = length(data.mean);
  Vector shares(data.series.size());
  for (Index i = 0; i < sites.rows(); ++i)
    shares[sites.series[i]] +=
        std::count(&sites.values[i * outputs], &sites.values[i * outputs] + outputs, 0.0) == outputs
            ? 1
            : 0;
  for (Index s = 0; s < length(shares); ++s) {
    const auto count = static_cast<double>(data.series[s].count);
    shares[s] =
        is_slope(data, s) && shares[s] >= std::max(3.0, 0.05 * count) ? shares[s] / count : 0;
  }
  return shares;
}

/// Zeros are placeholders if a fit without them is sure of other slopes at many of them. Less will
/// do if it also predicts the values better.
std::vector<SlopeFault> find_placeholders(const Pilot& pilot, const Sites& sites,
                                          const PilotPlan& plan) {
  constexpr double kSure = 3;
  constexpr double kBetter = 0.8;
  constexpr double kFlat = 0.02;  // of the values' deviation, over that of the input
  const Statistics& data = pilot.observed.data;
  const auto is_value = [&](Index s) { return data.order_of(s) == 0; };
  double size = 0;
  for (Index s = 0; s < length(data.series); ++s) {
    if (is_value(s))
      size = std::max(size, data.scale * std::sqrt(std::ranges::max(data.series[s].mean_squares)));
  }
  const auto is_steep = [&](const StandardisedResidual& one) {
    const std::optional<Operator>& op = data.series[one.series].op;
    return op && std::abs(one.error) * unit_factor(*op, data.spread) > kFlat * size;
  };
  const Vector shares = zero_shares(sites, data);
  std::vector<SlopeFault> suspects;
  for (Index s = 0; s < length(shares); ++s) {
    if (shares[s] > 0) suspects.push_back({s, 0, shares[s]});
  }
  const bool fits =
      value_error(pilot) < kFlat / 2 &&
      std::ranges::none_of(pilot.inspection.residuals, [&](const StandardisedResidual& one) {
        return shares[one.series] > 0 && is_steep(one);
      });
  if (suspects.empty() || size == 0 || fits) return {};

  const Pilot blind =
      plan.fit(pilot.observed.with(without_faults(pilot.observed.reader, suspects)));
  const double ratio = value_error(blind) / value_error(pilot);
  if (blind.inspection.scales.empty()) return {};
  Vector lead(shares.size());
  for (const StandardisedResidual& one :
       scan(pilot.observed, blind, 1, [](const Entry&) { return true; }))
    lead[one.series] +=
        is_steep(one) && one.score > (ratio < kBetter ? 1 : kSure) ? (ratio < 1 ? 2 : 0.5) : -1;
  std::erase_if(suspects, [&](const SlopeFault& fault) { return lead[fault.series] <= 0; });
  return suspects;
}

}  // namespace

ObservationReader without_faults(ObservationReader reader, const std::vector<SlopeFault>& faults) {
  reader.revision.factors.resize(reader.series.size(), 1);
  reader.revision.drops_zeros.resize(reader.series.size());
  for (const SlopeFault& fault : faults) {
    if (fault.factor == 0) reader.revision.drops_zeros[fault.series] = true;
    if (fault.factor != 0) reader.revision.factors[fault.series] = std::nan("");
  }
  return reader;
}

std::vector<SlopeFault> check_slopes(const Pilot& pilot, const PilotPlan& plan) {
  constexpr Index kLeastSites = 4;
  if (pilot.inspection.products.empty() || pilot.observed.data.observed_sites() < kLeastSites ||
      has_constant_values(pilot.observed.data))
    return {};
  const std::vector<bool> vanishing = find_vanishing(pilot.observed.data);
  const auto counts = [&](Index s) { return is_slope(pilot.observed.data, s) && !vanishing[s]; };
  const bool agree = value_error(pilot) < (policy::kLeastSlopeFactor - 1) / 10 &&
                     relative_error(pilot, counts) < (policy::kLeastSlopeFactor - 1) / 2;
  // The pilot's observations are a sample already, or all.
  const PilotPlan same = {plan.kernel, plan.most_bytes, 0, true, plan.shape};
  const Observed& observed = pilot.observed;
  const Sites sites = observed.gather();
  const std::vector<SlopeFault> zeros = find_placeholders(pilot, sites, same);
  const bool is_as_known = value_error(pilot) < policy::kDriftOfAStart * plan.known_error;
  return zeros.empty() && !agree && !is_as_known ? FactorSearch(pilot, same).run(sites) : zeros;
}

}  // namespace drff::detail
