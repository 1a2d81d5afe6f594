#include "validation/held_out.hpp"

#include <cmath>
#include <map>
#include <numeric>

#include "models/model_part.hpp"
#include "models/terms.hpp"
#include "policy/policy.hpp"
#include "priors/slopes.hpp"
#include "team/collectives.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// Far from the data the features go on waving, which adds to their error. A grid stops.
void widen_by_waves(const ModelData& model, ModelData& support) {
  const Index m = model.frequencies.rows();
  Vector squares(model.columns());
  for (Index k = 0; k < model.coefficients.size() && model.box.empty(); ++k) {
    const double weight = model.weights.empty() ? 1 : model.weights[k / model.outputs() % m];
    const double scale = support.band_scale(k % model.columns());
    if (scale > 0)
      squares[k % model.columns()] += weight * std::pow(model.coefficients.data()[k] / scale, 2);
  }
  support.summary.calibration.resize(model.columns(), 1);
  for (Index r = 0; r < model.columns(); ++r)
    support.summary.calibration[r] *=
        std::sqrt(1 + squares[r] / static_cast<double>(2 * m * model.coupled));
}

}  // namespace

void validate(const Dataset& split, const Residuals& residuals, FitSummary& summary) {
  const auto& [reader, options, data] = split.observed;
  const Index count = length(data.series);
  Vector squares(count * reader.outputs);
  Readback readback(split.observed.algebra());
  for (const ResidentBlock& block : split.validation) {
    const Array errors = residuals(block);
    add_series_dots(readback, block, errors, errors, {squares.data(), count, reader.outputs});
  }
  readback.finish();
  Vector counts = count_by_series(split.validation, count);
  sum(options.team, squares);
  sum(options.team, counts);
  describe_validation(squares, counts, data, summary);
  summary.validation_points = split.validation_sites;
}

void validate(const Dataset& split, ModelData& model) {
  const Predictor predictor(split.observed.context(), model);
  const auto residuals = [&](const ResidentBlock& block) {
    Array errors = predictor.at({block});
    split.observed.algebra().combine({1, block.values, {}, -1 / split.observed.data.scale}, errors);
    return errors;
  };
  validate(split, residuals, model.summary);
}

LeftOut predict_held_out(const Observed& observed, const Sites& sites, const ModelData& model,
                         const Posterior& posterior, const Vector& noise) {
  LeftOut found{sites.series,
                Predictor(observed.context(), model).errors(sites, observed.data.scale),
                {},
                {},
                sites.values};
  sites.for_each_part(posterior.rows_per_query(), [&](const Sites& part) {
    append(found.variances, posterior.variances(part).posterior);
  });
  for (Index i = 0; i < sites.rows(); ++i) found.variances[i] += noise[sites.series[i]];
  return found;
}

// A variance is dear, so most sites give only that of their first row.
void calibrate_on_held_out(const Dataset& split, ModelData& model) {
  const Observed& observed = split.observed;
  if (observed.options.amplitude || !model.has_posterior() || split.calibration.rows() == 0) return;
  Index top = 0;
  const SiteGroup* last = nullptr;
  const Sites sites = split.calibration.where([&](const SiteGroup& group, Index site, Index row) {
    if (std::exchange(last, &group) != &group) top = row;
    return static_cast<double>(site * group.site_rows()) < policy::kPilotRows ||
           row == top + group.rows_before(site);
  });
  calibrate_exact(predict_held_out(observed, sites, model, *posterior_of(observed.context(), model),
                                   nugget_of(model, 0).levels),
                  observed.data, 0, model);
}

ModelData support_from(const ModelData& exact, const Vector& centre) {
  ModelData support = exact.description();
  support.summary.left_out.clear();
  if (!exact.exact) return support;
  KernelExpansion& own = support.exact.emplace(*exact.exact);
  const double share = 1.5 * policy::kPilotRows / static_cast<double>(own.sites.rows());
  if (share < 1) own.sites = own.sites.subset(share, std::vector<bool>(exact.noise.size()));
  own.coefficients = own.sites.values = Vector(own.sites.rows() * exact.columns());
  own.whitened_basis.clear();
  support.centre = centre;
  for (SiteGroup& group : own.sites.groups) {
    for (Index k = 0; k < length(group.points); ++k)
      group.points[k] += exact.centre[k % exact.dim()] - centre[k % exact.dim()];
  }
  return support;
}

void add_support(const Dataset& split, const LeftOut& left_out, const ModelData& pilot,
                 ModelData& model) {
  const Observed& observed = split.observed;
  ModelData support = support_from(pilot, model.centre);
  widen_by_waves(model, support);
  const auto order_of = [&](Index s) { return std::abs(observed.data.order_of(s)); };
  const Index lowest = order_of(std::ranges::min(split.calibration.series, {}, order_of));
  // The band's variances, over the support's amplitude squared.
  Vector allowed;
  const Sites sites = split.calibration.where([&](const SiteGroup&, Index, Index row) {
    const Index s = split.calibration.series[row];
    if (order_of(s) != lowest || length(allowed) >= 512) return false;
    double least = HUGE_VAL;
    for (Index r = 0; r < model.columns(); ++r) {
      const Vector& missed = model.summary.series[s].missed;
      const double root =
          std::sqrt(std::max(left_out.variances[row] - model.noise[s].variance, 0.0));
      const double band = std::hypot(model.band_scale(r) * root, missed.empty() ? 0 : missed[r]);
      if (support.band_scale(r) > 0)
        least = std::min(least, std::pow(band / support.band_scale(r), 2));
    }
    allowed.push_back(least);
    return true;
  });
  const Posterior::Variances far = posterior_of(observed.context(), support)->variances(sites);
  const auto adds_too_much = [&](double power) {
    const Vector factors = support_factors(far, power);
    return std::inner_product(factors.begin(), factors.end(), far.posterior.begin(), 0.0) >
           policy::kSupportShare * std::accumulate(allowed.begin(), allowed.end(), 0.0);
  };
  double power = 0;
  while (power < 16 && adds_too_much(power)) power += 1.0 / 16;
  take_first(observed.options.team, {&power, 1});
  if (power >= 16) return;  // the sample is too sparse to tell the data from anywhere else
  // What it typically adds is no longer missed.
  Vector added = support_factors(far, power);
  for (Index i = 0; i < length(added); ++i) added[i] *= far.posterior[i];
  std::ranges::nth_element(added, added.begin() + length(added) / 2);
  Vector& missed = model.summary.series[sites.series[0]].missed;
  for (Index r = 0; r < length(missed) && added[added.size() / 2] > 0; ++r) {
    const double typical = support.band_scale(r) * std::sqrt(added[added.size() / 2]);
    missed[r] *= typical < missed[r] ? std::sqrt(1 - std::pow(typical / missed[r], 2)) : 0;
  }
  model.support.push_back(std::move(support));
  model.support_power = power;
}

double validation_score(const FitSummary& summary, const Observed& observed) {
  const Statistics& data = observed.data;
  constexpr double kRounding = 1e-32;
  std::map<std::pair<Index, Index>, std::pair<double, double>> squares;  // of errors and of values
  for (Index s = 0; s < length(data.series); ++s) {
    const Series& series = data.series[s];
    if (series.is_condition) continue;  // the function 0 would meet it best
    const double unit = series.op ? unit_factor(*series.op, data.spread) : 1;
    const Vector& errors = summary.series[s].validation_rmse;
    for (Index r = 0; r < length(errors); ++r) {
      auto& [error, size] = squares[{data.order_of(s), r}];
      error += std::pow(unit * errors[r] / data.scale, 2);
      size += unit * unit * series.mean_squares[r];
    }
  }
  std::erase_if(squares, [](const auto& entry) { return entry.second.second == 0; });
  double logs = 0;
  for (const auto& [key, sums] : squares)
    logs += std::log(sums.first / sums.second + kRounding) / 2;
  double score = squares.empty() ? 0 : std::exp(logs / static_cast<double>(squares.size()));
  if (std::isnan(score)) score = HUGE_VAL;
  take_first(observed.options.team, {&score, 1});
  return score;
}

}  // namespace drff::detail
