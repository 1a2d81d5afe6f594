#include "models/band.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {
namespace {

double entry_or_zero(const Vector& list, Index k) {
  return k < length(list) ? list[k] : 0;
}

/// For an operator that the fit did not see: the largest share of its prior that any series misses.
Vector missed_shares(const ModelData& model, const Posterior& posterior) {
  Vector shares(model.outputs());
  for (Index s = 0; s < length(model.noise); ++s) {
    const Vector& missed = model.summary.series[s].missed;
    const std::optional<Operator>& op = model.noise[s].op;
    const double prior = op && !missed.empty() ? posterior.prior_variances(*op)[0] : 0;
    for (Index r = 0; r < model.outputs() && prior > 0; ++r)
      shares[r] = std::max(shares[r], entry_or_zero(missed, r) / std::sqrt(prior));
  }
  return shares;
}

}  // namespace

Vector added_deviations(const ModelData& model, const Posterior& posterior,
                        const OperatorSet& operators, Band band) {
  Vector deviations;
  Vector shares;
  bool any = false;
  for (const Operator& op : operators) {
    const auto known = find_series(model, {}, [&](Index s) { return model.noise[s].op == op; });
    any = any || known;
    if (!known && shares.empty()) shares = missed_shares(model, posterior);
    const double prior =
        !known && std::ranges::max(shares) > 0 ? posterior.prior_variances(op)[0] : 0;
    for (Index r = 0; r < model.outputs(); ++r) {
      if (!known) {
        deviations.push_back(shares[r] * std::sqrt(prior));
        continue;
      }
      const FitSummary::Series& series = model.summary.series[*known];
      deviations.push_back(
          std::hypot(entry_or_zero(series.missed, r),
                     band == Band::kWithNoise ? entry_or_zero(series.noise, r) : 0));
    }
  }
  if (any || band == Band::kFunction) return deviations;
  throw InvalidArgument(cat("the model has no observations of ",
                            operators[0].to_string(model.summary.input_names),
                            ", so it knows no noise for it; ask for the band without noise"));
}

}  // namespace drff::detail
