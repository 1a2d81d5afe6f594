#include "methods/exact_process.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/smoothness.hpp"
#include "maps/exact_blocks.hpp"
#include "methods/exact_cost.hpp"
#include "models/exact_posterior.hpp"
#include "observations/clusters.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"
#include "tuning/exact_tuning.hpp"
#include "tuning/search.hpp"
#include "validation/leave_one_out.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// From entire to once differentiable; those that are smooth enough for the observations.
std::vector<Kernel> kernels_to_try(const Sites& sites, const KernelShape& shape) {
  std::vector<Kernel> kernels = shape.families;
  const auto is_too_rough = [&](const Kernel& kernel) {
    return std::ranges::any_of(sites.groups, [&](const SiteGroup& group) {
      return !has_gram_mean(kernel, group.operators, group.operators);
    });
  };
  if (std::ranges::all_of(kernels, is_too_rough))
    kernels = {gaussian(), rational_quadratic(2), matern(4.5), matern(2.5), matern(1.5)};
  std::erase_if(kernels, is_too_rough);
  for (Kernel& kernel : kernels) kernel = shape.with_family(kernel);
  return kernels;
}

/// The input of a series that is one slope; else -1.
Index input_of(const Series& series) {
  const std::optional<Operator>& op = series.op;
  return op && op->order() == 1 && op->terms().size() == 1 ? op->terms()[0].axes[0] : -1;
}

/// A term starts with no more of its weight than the trend leaves of its slopes.
std::vector<KernelShape::Summand> beside_trend(std::vector<KernelShape::Summand> terms,
                                               const Statistics& data,
                                               const ResidualSlopes& slopes) {
  constexpr double kLeastShare = 1e-14;
  Vector left(data.spread.size(), 1);
  for (Index s = 0; s < length(data.series); ++s) {
    const double square = std::ranges::max(data.series[s].mean_squares);
    if (const Index c = input_of(data.series[s]); c >= 0 && square > 0)
      left[c] = std::pow(slopes.sizes[s], 2) / square;
  }
  for (KernelShape::Summand& term : terms) {
    double share = term.matrix.empty() || terms.size() == 1 ? 1 : kLeastShare;
    for (const Vector& row : term.matrix) {
      for (Index c = 0; c < length(row); ++c) share = std::max(share, row[c] == 0 ? 0 : left[c]);
    }
    term.weight *= std::min(share, 1.0);
  }
  return terms;
}

/// What the caller left unset starts where a start has it.
std::vector<KernelShape::Summand> named_terms(const Kernel& kernel, const Statistics& data,
                                              const KernelShape& start) {
  std::vector<KernelShape::Summand> terms = KernelShape::of_named(kernel, data).terms;
  for (Index t = 0; t < length(terms) && start.terms.size() == terms.size(); ++t) {
    if (terms[t].lengthscales.empty()) continue;
    terms[t].lengthscales = start.terms[t].lengthscales;
    if (terms[t].weight == 1) terms[t].weight = start.terms[t].weight;
  }
  return terms;
}

// Slopes that follow from the others would be explained ever better by a smaller prior, as those
// that vanish would.
Prior prior_for(const Observed& observed, const std::optional<Kernel>& kernel, const Sites& sites,
                const KernelShape& shape) {
  const Statistics& data = observed.data;
  const std::vector<Index> implied =
      kernel ? std::vector<Index>() : shape.implied_inputs(data.spread);
  const TrendBasis trend = exact_trend(!kernel && implied.empty(), data, observed.options);
  ResidualSlopes slopes(data, sites, trend);
  if (kernel) return {observed, {*kernel}, trend, slopes, named_terms(*kernel, data, shape)};
  std::vector<KernelShape::Summand> terms =
      shape.start ? shape.terms : beside_trend(shape.terms, data, slopes);
  for (Index s = 0; s < length(data.series); ++s) {
    if (std::ranges::count(implied, input_of(data.series[s])) == 0) continue;
    slopes.explained[s] = true;
    slopes.sizes[s] = -1;
  }
  return {observed, kernels_to_try(sites, shape), trend, slopes, std::move(terms)};
}

}  // namespace

KernelShape shape_of(const ModelData& model, const Kernel& kernel) {
  KernelShape shape = KernelShape::of_tuned(kernel, model.dim());
  for (const SeriesNoise& noise : model.noise) {
    const double prior = noise.op ? operator_variances(kernel, *noise.op)[0] : 0;
    if (noise.op && shape.start && prior > 0 && prior < HUGE_VAL && noise.variance > 0)
      shape.start->noise_ratios.emplace_back(*noise.op, noise.variance / prior);
  }
  return shape;
}

TrendBasis exact_trend(bool chooses_kernel, const Statistics& data, const FitOptions& options) {
  // Beyond this many monomials, products of different inputs would cost more than the kernel.
  constexpr Index kMostMonomials = 1536;
  if (options.trend != Trend::kAuto) return TrendBasis::of(options.trend, data.spread);
  if (!options.standardize || options.ridge) return {};
  TrendBasis basis = TrendBasis::of(Trend::kConstant, data.spread);
  for (const Index end : basis.ends()) {
    if (chooses_kernel && end * data.coupled <= kMostMonomials) basis.count = end;
  }
  return basis;
}

ExactProcess::ExactProcess(const Observed& observed, const std::optional<Kernel>& kernel,
                           const Sites& sites, double most_bytes, const KernelShape& shape)
    : observed_(observed),
      data_(observed.data),
      options_(observed.options),
      prior_(prior_for(observed, kernel, sites, shape)),
      description_(shape.description) {
  const Stage stage(observed.context(), "tuning");
  if (shape.start) prior_.begin_at(*shape.start);
  tuned_ = tune_on_first_rank(options_.team, [&] {
    const Sites distinct = options_.screening ? without_clusters(sites, data_) : sites;
    const double share = ExactCost(prior_.kernels[0], distinct)
                             .tuning_share(options_, !prior_.unit.empty(), most_bytes);
    tuned_ = tune_exact(observed.context(), prior_, distinct, share);
    return rival_without_trend(sites, distinct, share).value_or(tuned_);
  });
  if (tuned_.drops_trend) drop_trend(sites);
}

void ExactProcess::drop_trend(const Sites& sites) {
  prior_.trend.count = 1;
  prior_.slopes = {data_, sites, prior_.trend};
}

// Where a trend has taken most of an input's effect, the likelihood may switch that input off and
// call the rest of its effect noise. The band is then wrong. So a constant trend is tried too, and
// wins if it predicts about as well with far less noise.
std::optional<Tuned> ExactProcess::rival_without_trend(const Sites& sites, const Sites& distinct,
                                                       double share) const {
  const auto lengthscales = std::span(tuned_.x).first(prior_.unit.size());
  const auto is_noisy = [&](Index s) { return prior_.noise_ratio(tuned_.x, s) > 1e-10; };
  if (options_.trend != Trend::kAuto || prior_.trend.degree() == 0 || !prior_.terms.empty() ||
      !prior_.first.empty() || sites.site_count() < 2 ||
      std::ranges::none_of(lengthscales,
                           [](double log) { return log > policy::kIdleLengthscale; }) ||
      std::ranges::none_of(sites.series, is_noisy))
    return std::nullopt;
  const Sites sample = distinct.subset(share, std::vector<bool>(data_.series.size()));
  const auto judged = [&](const ExactProcess& process) {
    const FitSummary summary = process.solve(sample, 0).summary;
    const FitSummary::Series& first = summary.series[sample.series[0]];
    const double error = first.validation_rmse.empty() ? 0 : first.validation_rmse[0];
    return std::tuple(error, first.noise[0], summary.trend);
  };
  const auto [error, noise, trend] = judged(*this);
  if (trend == "constant" || !(noise > error / 2)) return std::nullopt;
  ExactProcess rival = *this;
  rival.drop_trend(sites);
  // It mostly loses, which one kernel is enough to show.
  for (const std::vector<Kernel>& kernels : {{prior_.kernels[tuned_.kernel]}, prior_.kernels}) {
    rival.prior_.kernels = kernels;
    rival.tuned_ = tune_exact(observed_.context(), rival.prior_, distinct, share);
    const auto [other_error, other_noise, constant] = judged(rival);
    const double margin = std::pow(policy::kNoiselessMargin, other_noise < noise / 2 ? 1 : -1);
    if (!(other_error < margin * error)) return std::nullopt;
  }
  rival.tuned_.drops_trend = true;
  return rival.tuned_;
}

// The series that tuning left out get what the trend leaves of them as their noise, and no say in
// the amplitude. That noise must be enough for the widest prior to reach the trend's coefficients.
void ExactProcess::add_explained_series(const Sites& sites, Hyperparameters& chosen) const {
  const ResidualSlopes& slopes = prior_.slopes;
  const double variance = tuned_.variances.empty() ? 0 : std::ranges::max(tuned_.variances);
  for (Index s = 0; s < length(slopes.explained) && variance > 0; ++s) {
    if (!slopes.explained[s]) continue;
    chosen.variances = tuned_.variances;
    const double least = kLeastTrendPrecision *
                         static_cast<double>(std::ranges::count(sites.series, s)) *
                         std::ranges::max(data_.series[s].mean_squares);
    if (chosen.absolute[s] == 0 && slopes.sizes[s] >= 0)
      chosen.absolute[s] = std::max(std::pow(slopes.sizes[s], 2), least) / variance;
  }
}

// Tuning saw fewer and sparser points, so the floor may have to rise.
ExactEvaluation ExactProcess::factor(const ExactProblem& problem) const {
  const Stage stage(observed_.context(), "factoring");
  for (int attempt = 0; attempt < 18; ++attempt) {
    const double floor = least_floor(problem.sites.rows()) * std::pow(4, attempt);
    Hyperparameters chosen = prior_.decode(tuned_, tuned_.x, floor);
    add_explained_series(problem.sites, chosen);
    std::optional<ExactEvaluation> fitted = ExactEvaluation::at(problem, chosen, floor);
    if (!fitted) continue;
    if (options_.trend == Trend::kAuto) fitted->prune_trend();
    return std::move(*fitted);
  }
  throw NumericalError(
      "the covariance of the observations is not positive definite, or overflows; use a larger "
      "noise or another lengthscale");
}

void ExactProcess::validate(const ExactProblem& problem, const ExactEvaluation& fitted,
                            Index first_row, const Inspect& inspect, ModelData& model) const {
  FitSummary& summary = model.summary;
  const Stage stage(observed_.context(), "validating");
  const Sites& sites = problem.sites;
  const Index outputs = length(data_.mean);
  const Vector alpha =
      download(observed_.context().backend()->algebra(), fitted.solution.residuals);
  LeftOut left_out =
      leave_one_out(problem, fitted, alpha, folds_of(sites, data_, first_row), options_);
  if (inspect) inspect(problem, fitted, alpha, left_out);
  Vector squares(data_.series.size() * outputs);
  Vector counts(data_.series.size());
  for (Index i = first_row; i < sites.rows(); ++i) {
    if (left_out.variances[i] == 0) continue;
    ++counts[sites.series[i]];
    if (prior_.slopes.explained[sites.series[i]])
      left_out.variances[i] = 0;  // it says nothing of the band
    for (Index r = 0; r < outputs; ++r)
      squares[sites.series[i] * outputs + r] += std::pow(left_out.errors[i * outputs + r], 2);
  }
  // As in Akaike's final prediction error, each tuned number hides a share of the errors.
  const double tuned_share =
      static_cast<double>(prior_.parameters.size()) / static_cast<double>(sites.rows());
  for (double& square : squares)
    square *= std::pow(1 + std::min(tuned_share / static_cast<double>(outputs), 1.0), 2);
  describe_validation(squares, counts, data_, summary);
  summary.validation_points = sites.site_count();
  if (std::ranges::max(counts) == 0)
    warn(summary,
         {"uncalibrated", "rounding left no validation error, so the band is not calibrated"});
  // A given amplitude is the user's own statement of the band.
  if (tuned_share > 0 && !options_.amplitude) calibrate_exact(left_out, data_, tuned_share, model);
}

ModelData ExactProcess::solve(Sites sites, Index first_left_out, const Inspect& inspect) const {
  Algebra& algebra = observed_.context().backend()->algebra();
  algebra.trim();
  if (options_.progress) options_.progress({"factoring"});
  const ExactProblem problem(observed_.context(), sites, prior_.trend, observed_.data.series);
  const ExactEvaluation fitted = factor(problem);

  ModelData model = start_model(data_, options_);
  model.trend = prior_.trend;
  const MapOptions map{length(data_.centre), frequency_count(options_), options_.seed,
                       MapKind::kPair, options_.sampler};
  KernelExpansion exact{fitted.chosen.kernel, {}, {}, map, options_.posterior, fitted.nugget.floor};
  store_solution(observed_.context(), fitted.factor, fitted.trend, fitted.solution, data_.scale,
                 exact, model);

  FitSummary& summary = model.summary;
  summary.method = "exact";
  summary.solver = "direct";
  summary.structure = description_;
  summary.kernel = exact.kernel.to_string();
  summary.lengthscales = fitted.chosen.lengthscales;
  summary.tuning_points = tuned_.sites;
  Vector precisions;
  for (const double level : fitted.nugget.levels) precisions.push_back(1 / level);
  describe_levels(fitted.variances, precisions, data_, options_, model);
  if (first_left_out < sites.rows() && sites.site_count() > 1)
    validate(problem, fitted, first_left_out, inspect, model);

  for (double& number : sites.values) number *= data_.scale;
  exact.sites = std::move(sites);
  model.exact = std::move(exact);
  return model;
}

}  // namespace drff::detail
