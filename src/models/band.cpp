// The band of a part: its posterior, its support, what it misses, and any noise.
#include "models/model_part.hpp"

namespace drff::detail {
namespace {

double entry_or_zero(const Vector& list, Index k) {
  return k < length(list) ? list[k] : 0;
}

double scaled_root(double scale, double variance) {
  return scale == 0 ? 0 : scale * std::sqrt(variance);
}

/// For what the fit did not see: the largest share of its prior that any series misses.
Vector missed_shares(const ModelData& model, const Posterior& posterior) {
  Vector shares(model.columns());
  for (Index s = 0; s < length(model.noise); ++s) {
    const Vector& missed = model.summary.series[s].missed;
    const std::optional<Operator>& op = model.noise[s].op;
    const double prior = op && !missed.empty() ? posterior.prior_variances(*op)[0] : 0;
    for (Index r = 0; r < model.columns() && prior > 0; ++r)
      shares[r] = std::max(shares[r], entry_or_zero(missed, r) / std::sqrt(prior));
  }
  return shares;
}

}  // namespace

Vector support_factors(const Posterior::Variances& support, double power) {
  Vector factors;
  for (Index k = 0; k < length(support.prior); ++k) {
    const double share = support.posterior[k] / support.prior[k];  // NaN if it is too rough
    factors.push_back(share > 0 ? std::pow(std::min(share, 1.0), power) : 0);
  }
  return factors;
}

Vector ModelPart::added_deviations(const Sites& query, const Vector& prior,
                                   const std::vector<Series>& series, Band band) const {
  std::vector<std::optional<Index>> known(std::ranges::max(query.series) + 1);
  for (Index s = 0; s < std::min(length(series), length(known)); ++s)
    known[s] = find_series(data_, series[s]);
  const Index unknown = std::ranges::count(known, std::optional<Index>());
  if (band == Band::kWithNoise && unknown == length(known)) {
    throw InvalidArgument(cat("the model has no observations of ",
                              series.empty() ? "such functionals" : series[0].name,
                              ", so it knows no noise for it; ask for the band without noise"));
  }
  const Vector shares = unknown > 0 ? missed_shares(data_, posterior()) : Vector();
  Vector added;
  for (Index k = 0; k < query.rows() * data_.columns(); ++k) {
    const Index r = k % data_.columns();
    const std::optional<Index>& s = known[query.series[k / data_.columns()]];
    const FitSummary::Series* own = s ? &data_.summary.series[*s] : nullptr;
    added.push_back(own == nullptr
                        ? scaled_root(shares[r], prior[k / data_.columns()])
                        : std::hypot(entry_or_zero(own->missed, r),
                                     band == Band::kWithNoise ? entry_or_zero(own->noise, r) : 0));
  }
  return added;
}

Vector ModelPart::deviations(const Sites& query, const std::vector<Series>& series,
                             Band band) const {
  const auto [variances, prior] = posterior().variances(query);
  Vector all = added_deviations(query, prior, series, band);
  const auto add = [&](const ModelData& model, Index row, double variance) {
    for (Index r = 0; r < data_.columns(); ++r) {
      double& deviation = all[row * data_.columns() + r];
      deviation = std::hypot(deviation, scaled_root(model.band_scale(r), variance));
    }
  };
  for (Index row = 0; row < query.rows(); ++row) add(data_, row, variances[row]);
  if (!support_) return all;
  const Posterior::Variances far = support_->variances(query);
  const Vector factors = support_factors(far, data_.support_power);
  for (Index row = 0; row < query.rows(); ++row) {
    if (factors[row] > 0) add(data_.support[0], row, factors[row] * far.posterior[row]);
  }
  return all;
}

void ModelPart::covariances(const Sites& query, const std::vector<Series>& series, Band band,
                            const std::function<void(Index, View)>& use) const {
  const Index side = query.rows();
  const auto covariance_of = [&](const Posterior& source) {
    Array whole = algebra_.allocate(side, side, "the covariance");
    source.covariance(query, whole);
    algebra_.mirror(whole);
    return whole;
  };
  const Array unit = covariance_of(posterior());
  const Vector added = added_deviations(query, posterior().variances(query).prior, series, band);
  const Vector roots =
      support_ ? roots_of(support_factors(support_->variances(query), data_.support_power))
               : Vector();
  Array far;
  // Its kernel may be too rough for the operators.
  if (support_ && std::ranges::max(roots) > 0 &&
      std::ranges::all_of(query.groups, [&](const auto& group) {
        return std::ranges::max(support_->prior_variances(group.operators)) < HUGE_VAL;
      })) {
    far = covariance_of(*support_);
    for (const View each : {View(far), far.transposed()})
      add_scaled_columns(algebra_, each, roots, 0, each);
    algebra_.mirror(far);
  }
  const Index count = data_.columns();
  const Array scaled = count == 1 ? unit : algebra_.allocate(side, side, "the covariance");
  for (Index r = 0; r < count; ++r) {
    algebra_.combine({std::pow(data_.band_scale(r), 2), unit}, scaled);
    if (far.data != nullptr)
      algebra_.combine({std::pow(data_.support[0].band_scale(r), 2), far, {}, 1}, scaled);
    Vector each(side);
    for (Index k = 0; k < side; ++k) each[k] = std::pow(added[k * count + r], 2);
    algebra_.combine({1, upload(algebra_, each, side), {}, 1}, diagonal(scaled));
    use(r, scaled);
  }
}

}  // namespace drff::detail
