#include "methods/exact_process.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/smoothness.hpp"
#include "methods/exact_cost.hpp"
#include "models/exact_posterior.hpp"
#include "observations/clusters.hpp"
#include "observations/fit_options.hpp"
#include "team/collectives.hpp"
#include "validation/leave_one_out.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// From entire to once differentiable; those that are smooth enough for the observations.
std::vector<Kernel> kernels_to_try(const Sites& sites) {
  std::vector<Kernel> kernels{gaussian(), rational_quadratic(2), matern(4.5), matern(2.5),
                              matern(1.5)};
  for (const SiteGroup& group : sites.groups) {
    std::erase_if(kernels, [&](const Kernel& kernel) {
      return !has_gram_mean(kernel, group.operators, group.operators);
    });
  }
  return kernels;
}

/// Tuning is mostly factoring small matrices, which more ranks would not speed up.
ExactTuning tune_on_first_rank(const Team& team, const std::function<ExactTuning()>& tune) {
  ExactTuning found = team.rank() == 0 ? tune() : ExactTuning();
  const std::vector<Index> counts = gather(team, std::vector{found.kernel, found.sites})[0];
  return {counts[0], counts[1], gather(team, found.variables)[0],
          gather(team, std::vector{found.trend_variances})[0][0], gather(team, found.variances)[0]};
}

ExactChoices choices_for(const std::optional<Kernel>& kernel, const Statistics& data,
                         const Sites& sites, const FitOptions& options) {
  const TrendBasis trend = exact_trend(!kernel, data, options);
  return {kernel ? std::vector{*kernel} : kernels_to_try(sites), trend,
          options.trend == Trend::kAuto, ResidualSlopes(data, sites, trend)};
}

}  // namespace

TrendBasis exact_trend(bool chooses_kernel, const Statistics& data, const FitOptions& options) {
  // Beyond this many monomials, products of different inputs would cost more than the kernel.
  constexpr Index kMostMonomials = 1536;
  if (options.trend != Trend::kAuto) return TrendBasis::of(options.trend, data.spread);
  if (!options.standardize || options.ridge) return {};
  TrendBasis basis = TrendBasis::of(Trend::kConstant, data.spread);
  for (const Index end : basis.ends()) {
    if (chooses_kernel && end <= kMostMonomials) basis.count = end;
  }
  return basis;
}

ExactFitter::ExactFitter(const Context& context, const std::optional<Kernel>& kernel,
                         const Statistics& data, const Sites& sites, const FitOptions& options,
                         double most_bytes)
    : context_(context),
      data_(data),
      options_(options),
      choices_(choices_for(kernel, data, sites, options)),
      variables_(choices_.kernels[0], data, options),
      tuning_(tune_on_first_rank(options.team, [&] {
        const Stage stage(context, "tuning");
        const Sites distinct = without_clusters(sites, data);
        const double share =
            ExactCost(choices_.kernels[0], distinct)
                .tuning_share(options, variables_.lengthscale_count() > 0, most_bytes);
        return tune_exact(context, choices_, variables_, distinct, share);
      })) {}

// The series that tuning left out get what the trend leaves of them as their noise, and no say in
// the amplitude. That noise must be enough for the widest prior to reach the trend's coefficients.
void ExactFitter::add_explained_series(const Sites& sites, ExactHyperparameters& chosen) const {
  const ResidualSlopes& slopes = choices_.slopes;
  const double variance = tuning_.variances.empty() ? 0 : std::ranges::max(tuning_.variances);
  for (Index s = 0; s < length(slopes.explained) && variance > 0; ++s) {
    if (!slopes.explained[s]) continue;
    chosen.variances = tuning_.variances;
    const double least = kLeastTrendPrecision *
                         static_cast<double>(std::ranges::count(sites.series, s)) *
                         std::ranges::max(data_.series[s].mean_squares);
    if (chosen.absolute[s] == 0)
      chosen.absolute[s] = std::max(std::pow(slopes.sizes[s], 2), least) / variance;
  }
}

// Tuning saw fewer and sparser points, so the floor may have to rise.
ExactEvaluation ExactFitter::factor(const ExactProblem& problem) const {
  const Stage stage(context_, "factoring");
  for (int attempt = 0; attempt < 18; ++attempt) {
    const double floor = least_floor(problem.sites.rows()) * std::pow(4, attempt);
    ExactHyperparameters chosen = variables_.decode(family(), tuning_.variables, floor);
    chosen.trend_count = choices_.trend.count;
    chosen.trend_variances = tuning_.trend_variances;
    add_explained_series(problem.sites, chosen);
    std::optional<ExactEvaluation> fitted = ExactEvaluation::at(problem, chosen, floor);
    if (!fitted) continue;
    if (choices_.prunes_trend) fitted->prune_trend();
    return std::move(*fitted);
  }
  throw NumericalError(
      "the covariance of the observations is not positive definite, or overflows; use a larger "
      "noise or another lengthscale");
}

void ExactFitter::validate(const ExactProblem& problem, const ExactEvaluation& fitted,
                           Index first_row, const Inspect& inspect, ModelData& model) const {
  FitSummary& summary = model.summary;
  const Stage stage(context_, "validating");
  const Sites& sites = problem.sites;
  const Index outputs = length(data_.mean);
  const Vector alpha = download(context_.backend()->algebra(), fitted.solution.residuals);
  LeftOut left_out =
      leave_one_out(problem, fitted, alpha, folds_of(sites, data_, first_row), options_);
  if (inspect) inspect(problem, fitted, alpha, left_out);
  Vector squares(data_.series.size() * outputs);
  Vector counts(data_.series.size());
  for (Index i = first_row; i < sites.rows(); ++i) {
    if (left_out.variances[i] == 0) continue;
    ++counts[sites.series[i]];
    if (choices_.slopes.explained[sites.series[i]])
      left_out.variances[i] = 0;  // it says nothing of the band
    for (Index r = 0; r < outputs; ++r)
      squares[sites.series[i] * outputs + r] += std::pow(left_out.errors[i * outputs + r], 2);
  }
  describe_validation(squares, counts, data_, summary);
  summary.validation_points = sites.site_count();
  if (std::ranges::max(counts) == 0)
    summary.warnings.emplace_back(
        "rounding left no validation error, so the band is not calibrated");
  // A given amplitude is the user's own statement of the band.
  const double tuned_share =
      static_cast<double>(variables_.size()) / static_cast<double>(sites.rows());
  if (tuned_share > 0 && !options_.amplitude) calibrate_exact(left_out, data_, tuned_share, model);
}

ModelData ExactFitter::solve(Sites sites, Index first_left_out, const Inspect& inspect) const {
  Algebra& algebra = context_.backend()->algebra();
  algebra.trim();
  if (options_.progress) options_.progress({"factoring"});
  const ExactProblem problem(context_, sites, choices_.trend);
  const ExactEvaluation fitted = factor(problem);

  ModelData model{{}, {}, data_.centre, {}, data_.mean};
  model.trend = choices_.trend;
  const MapOptions map{length(data_.centre), frequency_count(options_), options_.seed,
                       MapKind::kPair, options_.sampler};
  KernelExpansion exact{fitted.chosen.kernel, {}, {}, map, options_.posterior, fitted.nugget.floor};
  store_solution(algebra, fitted.factor, fitted.trend, fitted.solution, data_.scale, exact, model);

  FitSummary& summary = model.summary = start_summary(data_, options_);
  summary.method = "exact";
  summary.solver = "direct";
  summary.kernel = exact.kernel.to_string();
  summary.lengthscales = variables_.lengthscales(tuning_.variables);
  summary.tuning_points = tuning_.sites;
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
