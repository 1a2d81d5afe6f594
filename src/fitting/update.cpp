// Screens new observations, gives them their noise levels, and hands them to the posterior.
#include <set>

#include "base/floating_point.hpp"
#include "fitting/output_groups.hpp"
#include "kernels/smoothness.hpp"
#include "models/exact_posterior.hpp"
#include "models/model_state.hpp"
#include "models/terms.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"
#include "validation/residuals.hpp"

namespace drff {
namespace detail {
namespace {

/// For an operator that the fit did not see: the others' typical ratio of noise to prior.
double typical_variance(const ModelData& model, const Posterior& posterior, const Series& series) {
  double logs = 0;
  double count = 0;
  for (const SeriesNoise& known : model.noise) {
    const double prior = known.op ? posterior.prior_variances(*known.op)[0] : 0;
    if (!(prior > 0) || known.variance == 0) continue;
    logs += std::log(known.variance / prior);
    ++count;
  }
  if (count > 0 && series.op)
    return std::exp(logs / count) * posterior.prior_variances(*series.op)[0];
  throw InvalidArgument(cat("the model knows no noise level for ", series.name, "; give one"));
}

void add_series(const SeriesNoise& noise, const std::string& name, ModelData& model) {
  model.noise.push_back(noise);
  FitSummary::Series& described = model.summary.series.emplace_back();
  described.name = name;
  for (const double each : model.summary.amplitude)
    described.noise.push_back(each * std::sqrt(noise.variance));
}

/// The number of the model's series that `series` joins, which may be a new one. Weights are on the
/// scale of the fit's.
Index place_series(ModelData& model, const Posterior& posterior, const Series& series) {
  const double amplitude = std::ranges::max(model.summary.amplitude);
  const std::optional<Index> alike = find_series(model, series);
  double variance = 0;
  if (series.noise) {
    variance = amplitude == 0 ? 0 : std::pow(*series.noise / amplitude, 2);
  } else if (alike) {
    const SeriesNoise& known = model.noise[*alike];
    variance = known.variance * (series.is_weighted ? std::pow(series.unit / known.unit, 2) : 1);
  } else {
    variance = typical_variance(model, posterior, series);
  }
  const std::optional<Index> same = find_series(model, series, [&](Index s) {
    return std::abs(model.noise[s].variance - variance) <= 1e-9 * variance;
  });
  if (!same) add_series({series.op, variance, series.shape, series.unit}, series.name, model);
  return same.value_or(length(model.noise) - 1);
}

bool has_observations(const ObservationReader& reader) {
  bool any = false;
  reader.for_each_site([&](const Site& site) {
    any = any || std::any_of(site.values.data, site.values.data + site.values.rows * reader.outputs,
                             [](double value) { return !std::isnan(value); });
  });
  return any;
}

void require_one_pattern(const ObservationReader& reader) {
  reader.for_each_site([&](const Site& site) {
    for (Index k = 0; k < site.values.rows * reader.outputs; ++k) {
      if (site.has(k / reader.outputs) != std::isnan(site.values.data[k])) continue;
      throw InvalidArgument(
          cat("row ", site.number,
              " (from 0) has some outputs and lacks others, but outputs that were fitted "
              "together must have the same entries missing; fit the model again"));
    }
  });
  if (reader.is_weighted_by_output && group_by_pattern(reader, {}).size() > 1) {
    throw InvalidArgument(
        "outputs that were fitted together must have the same noise and weights; fit the model "
        "again");
  }
}

/// Leaves out what the fit left out.
void apply_rejections(ModelData& model, ObservationReader& reader) {
  std::vector<std::string> names;
  for (const Series& series : reader.series) {
    const std::optional<Index> s = find_series(model, series);
    const bool is_rejected = s && model.noise[*s].is_rejected;
    reader.revision.factors.push_back(is_rejected ? std::nan("") : 1);
    reader.revision.drops_zeros.push_back(s && model.noise[*s].drops_zeros);
    if (is_rejected) names.push_back(series.name);
  }
  const std::string message =
      cat("the fit found the slopes in ", join(names),
          " to be wrong, so the update left them out too; fit again once they are corrected");
  if (!names.empty() && std::ranges::count(model.summary.warnings, message) == 0)
    warn(model.summary, {"wrong_slopes", message, {}, {}, names});
}

/// Of each new observation, under the calibrated band.
std::vector<StandardisedResidual> residuals_of(const Context& context, const ModelPart& part,
                                               const Observed& observed, const Sites& more,
                                               const std::vector<Index>& places,
                                               const ModelData& model) {
  const Vector errors = Predictor(context, part.data()).errors(more, 1);
  Vector band;
  more.for_each_part(part.posterior().rows_per_query(), [&](const Sites& some) {
    append(band, part.deviations(some, observed.data.series, Band::kFunction));
  });
  std::vector<StandardisedResidual> found(more.rows());
  for (Index k = 0; k < length(errors); ++k) {
    const Index i = k / model.columns();
    const Index r = k % model.columns();
    const FitSummary::Series& series = model.summary.series[places[more.series[i]]];
    const bool has_size =
        r < length(series.validation_relative) && series.validation_relative[r] > 0;
    const double size = has_size ? series.validation_rmse[r] / series.validation_relative[r] : 0;
    const double score = score_of(errors[k], std::hypot(band[k], series.noise[r]), size * size);
    if (score >= found[i].score)
      found[i] = {more.origins[i], places[more.series[i]], r, score, errors[k]};
  }
  return found;
}

/// A few gross errors among ordinary ones are outliers, and the result is whether to leave them
/// out. Many large errors show that the hyperparameters are stale.
bool judge(const std::vector<StandardisedResidual>& residuals, Index sites, ModelData& model) {
  constexpr std::string_view kRemedy =
      "; either there are outliers, or the hyperparameters are stale and all the rows should be "
      "fitted again";
  std::set<Index> gross;
  std::set<std::string> columns;
  Index large = 0;
  for (const StandardisedResidual& one : residuals) {
    large += one.score > policy::kOrdinaryResidual ? 1 : 0;
    if (one.score <= policy::kGrossResidual) continue;
    gross.insert(one.entry.site);
    columns.insert(model.summary.series[one.series].name);
  }
  const bool is_stale = 3 * large > length(residuals) && sites >= 4;
  if (gross.empty() && !is_stale) return false;
  const bool drops = !is_stale && 4 * length(gross) <= sites && !model.keeps_outliers;
  const StandardisedResidual& worst =
      *std::ranges::max_element(residuals, {}, &StandardisedResidual::score);
  const std::string evidence =
      cat(model.summary.series[worst.series].name, " in new row ", worst.entry.site,
          " (from 0) is ", rounded(worst.score, 2), " deviations from what the model predicted");
  // A loop of updates keeps only its last warning about rows that it has added.
  FitSummary& summary = model.summary;
  for (Index k = length(summary.findings) - 1; k >= 0 && !drops; --k) {
    if (!summary.warnings[k].ends_with(kRemedy)) continue;
    summary.warnings.erase(summary.warnings.begin() + k);
    summary.findings.erase(summary.findings.begin() + k);
  }
  warn(summary, {drops ? "outliers" : (is_stale ? "stale" : "possible_outliers"),
                 drops ? cat("the update left out ", counted(length(gross), "outlier"), ": ",
                             evidence, "; if that is right, fit all the rows again")
                       : cat(evidence, kRemedy),
                 worst.output,
                 {gross.begin(), gross.end()},
                 {columns.begin(), columns.end()}});
  return drops;
}

/// The support takes new points until it has a few times its first size.
void extend_support(const ModelData& before, const Sites& more, ModelData& model) {
  if (before.support.empty()) return;
  const std::optional<KernelExpansion>& old = before.support[0].exact;
  if (!old) return;
  ModelData& support = model.support.emplace_back(before.support[0].description());
  KernelExpansion& exact = support.exact.emplace(*old);
  model.support_power = before.support_power;
  const double own = std::ranges::max(support.summary.amplitude);
  for (Index s = length(support.noise); s < length(model.noise); ++s) {
    SeriesNoise noise = model.noise[s];
    noise.variance *= own > 0 ? std::pow(std::ranges::max(model.summary.amplitude) / own, 2) : 0;
    add_series(noise, model.summary.series[s].name, support);
  }
  const double room = 4 * policy::kPilotRows - static_cast<double>(exact.sites.rows());
  const double share = std::min(room / 2 / static_cast<double>(more.rows()), 1.0);
  exact.sites.append(more.where([&](const SiteGroup& group, Index site, Index) {
    return rank_of(site) < share && has_gram_mean(exact.kernel, group.operators, group.operators);
  }));
  exact.coefficients = exact.sites.values = Vector(exact.sites.rows() * model.columns());
}

ModelData update_part(const Context& context, const ModelPart& part,
                      const ObservationReader& given) {
  const ModelData& model = part.data();
  ObservationReader reader = given.warped(model.warp);
  const Posterior& posterior = part.posterior();
  ModelData updated = model.description();
  apply_rejections(updated, reader);
  if (!has_observations(reader)) {
    ModelData same = compact_copy(model);
    same.summary = updated.summary;
    return same;
  }
  require_one_pattern(reader);
  Observed observed(std::move(reader), {});
  updated.widen_box(model.warp.empty() ? observed.data.given_box : given.box({}));
  observed.data.centre = model.centre;
  observed.data.mean = Vector(model.intercept.begin(), model.intercept.begin() + model.columns());
  observed.data.scale = 1;
  Sites more = observed.gather();
  std::vector<Index> places(observed.data.series.size(), -1);
  for (const Index s : more.series) {
    if (places[s] < 0) places[s] = place_series(updated, posterior, observed.data.series[s]);
  }
  if (model.screens && !model.summary.calibration.empty()) {
    const auto residuals = residuals_of(context, part, observed, more, places, updated);
    const auto is_kept = [&](const SiteGroup&, Index, Index row) {
      const StandardisedResidual& one = residuals[row];
      if (one.score > policy::kGrossResidual)
        updated.summary.outliers.push_back({one.entry.site, one.series, one.output, one.error});
      return one.score <= policy::kGrossResidual;
    };
    if (judge(residuals, more.site_count(), updated)) more = more.where(is_kept);
  }
  updated.summary.points += observed.reader.sites;
  for (Index& s : more.series) ++updated.summary.series[s = places[s]].count;
  posterior.add_observations(more, updated);
  extend_support(model, more, updated);
  return updated;
}

/// The differences that a borrower has seen change with the output that it borrows from.
void follow_lender(const Context& context, const ModelData& old, const Link& link,
                   const std::array<const PartsByOutput*, 2>& before_and_after, ModelData& model) {
  if (!old.exact || !model.exact || !model.exact->has_posterior || model.exact->neighbours > 0)
    return;
  Backend& backend = *context.backend();
  const auto change = [&](ConstView z, const OperatorSet& operators, View out) {
    Matrix<double> x = backend.fetch(z);
    for (Index k = 0; k < x.size(); ++k) x.data()[k] += old.centre[k % old.dim()];
    Vector lent = before_and_after[0]->predict(context, link.output, x, operators);
    const Vector now = before_and_after[1]->predict(context, link.output, x, operators);
    for (Index k = 0; k < length(lent); ++k) lent[k] = link.factor * (lent[k] - now[k]);
    backend.algebra().copy(ConstView(lent.data(), out.rows, 1), out);
  };
  const Vector changes =
      download(backend.algebra(), observe(old.exact->sites.load(backend), 1, change));
  for (Index i = 0; i < length(changes); ++i) model.exact->sites.values[i] += changes[i];
  ExactPosterior(context, model, *model.exact).solve_again(*model.exact, model);
}

}  // namespace
}  // namespace detail

Model Model::update(const std::vector<Observations>& groups) const {
  using namespace detail;
  const DefaultFloatingPoint environment;
  const Computation computation(context());
  const Stage stage(context(), "updating");
  if (!groups.empty() && groups[0].operators.dim() != dim()) {
    throw InvalidArgument(cat("the new observations have ",
                              counted(groups[0].operators.dim(), "input"), " but the model has ",
                              dim()));
  }
  const Index coupled = state_->data.coupled;
  const ObservationReader reader(context(), groups, {.input_names = summary().input_names},
                                 coupled);
  if (reader.coupled > 1 && coupled == 1) {
    throw InvalidArgument(
        "the new observations couple outputs that the model has fitted apart; fit all the rows "
        "again");
  }
  if (reader.outputs * reader.coupled != outputs()) {
    throw InvalidArgument(cat("the new observations have ",
                              counted(reader.outputs * reader.coupled, "output"),
                              " but the model has ", outputs()));
  }
  if (!has_observations(reader))
    throw InvalidArgument("every value is missing, so there is nothing to add");
  if (!state_->borrowers.empty() && std::ranges::any_of(reader.designs, &Design::is_sum))
    throw InvalidArgument(
        "outputs that borrow from others take no functionals; fit all the rows again");
  std::vector<const ModelPart*> order;
  for (const ModelPart& part : state_->parts) order.push_back(&part);
  std::ranges::sort(order, {}, [&](const ModelPart* part) {
    return std::pair(state_->by_output.sources(part->outputs()[0]).size(), part->outputs()[0]);
  });
  std::map<const ModelPart*, ModelData> updated;
  PartsByOutput after(outputs());
  for (const ModelPart* part : order) {
    ObservationReader own = coupled > 1 ? reader : reader.of_outputs(part->outputs());
    const std::optional<Link>& link = part->data().link;
    if (link) {
      own.revision.known = after.rows_at(link->output, own);
      own.revision.known_factor = link->factor;
    }
    ModelData& model = updated[part] = update_part(context(), *part, own);
    if (link) follow_lender(context(), part->data(), *link, {&state_->by_output, &after}, model);
    after.set(model, part->outputs());
  }
  return state_->remade(1, [&](const ModelPart& part) { return std::move(updated[&part]); });
}

}  // namespace drff
