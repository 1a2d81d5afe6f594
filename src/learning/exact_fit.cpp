#include "learning/exact_fit.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/smoothness.hpp"
#include "learning/exact_cost.hpp"
#include "learning/exact_tuning.hpp"
#include "learning/fit_options.hpp"
#include "learning/leave_one_out.hpp"
#include "learning/sensitivity.hpp"
#include "learning/summary.hpp"
#include "models/exact_posterior.hpp"
#include "team/collectives.hpp"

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

/// The series that tuning left out get what the trend leaves of them as their noise, and no say in
/// the amplitude. That noise must be enough for the widest prior to reach the trend's coefficients.
void add_explained_series(const ResidualSlopes& slopes, const Statistics& data,
                          const ExactTuning& tuning, ExactHyperparameters& chosen) {
  const double variance = tuning.variances.empty() ? 0 : std::ranges::max(tuning.variances);
  for (Index s = 0; s < length(slopes.explained) && variance > 0; ++s) {
    if (!slopes.explained[s]) continue;
    chosen.variances = tuning.variances;
    const double least = kLeastTrendPrecision * static_cast<double>(data.series[s].count) *
                         std::ranges::max(data.series[s].mean_squares);
    if (chosen.absolute[s] == 0)
      chosen.absolute[s] = std::max(std::pow(slopes.sizes[s], 2), least) / variance;
  }
}

/// Tuning saw fewer and sparser points, so the floor may have to rise.
ExactEvaluation solve(const ExactProblem& problem, const ExactChoices& choices,
                      const ExactVariables& variables, const ExactTuning& tuning) {
  const Stage stage(problem.context, "factoring");
  for (int attempt = 0; attempt < 18; ++attempt) {
    const double floor = least_floor(problem.sites.rows()) * std::pow(4, attempt);
    ExactHyperparameters chosen =
        variables.decode(choices.kernels[tuning.kernel], tuning.variables, floor);
    chosen.trend_count = choices.trend.count;
    chosen.trend_variances = tuning.trend_variances;
    add_explained_series(choices.slopes, variables.data(), tuning, chosen);
    std::optional<ExactEvaluation> fitted = ExactEvaluation::at(problem, chosen, floor);
    if (!fitted) continue;
    if (choices.prunes_trend) fitted->prune_trend();
    return std::move(*fitted);
  }
  throw NumericalError(
      "the covariance of the observations is not positive definite, or overflows; use a larger "
      "noise or another lengthscale");
}

void validate(const ExactProblem& problem, const ExactEvaluation& fitted, const Statistics& data,
              const std::vector<bool>& explained, Index tuned, const FitOptions& options,
              FitSummary& summary) {
  const Stage stage(problem.context, "validating");
  const Sites& sites = problem.sites;
  const Index outputs = length(data.mean);
  LeftOut left_out = leave_one_out(
      problem, fitted, download(problem.context.backend()->algebra(), fitted.solution.residuals),
      options);
  Vector squares(data.series.size() * outputs);
  Vector counts(data.series.size());
  for (Index i = 0; i < sites.rows(); ++i) {
    if (left_out.variances[i] == 0) continue;
    ++counts[sites.series[i]];
    if (explained[sites.series[i]]) left_out.variances[i] = 0;  // it says nothing of the band
    for (Index r = 0; r < outputs; ++r)
      squares[sites.series[i] * outputs + r] += std::pow(left_out.errors[i * outputs + r], 2);
  }
  describe_validation(squares, counts, data, summary);
  summary.validation_points = sites.site_count();
  // A given amplitude is the user's own statement of the band.
  for (Index r = 0; r < outputs && tuned > 0 && !options.amplitude; ++r)
    summary.calibration.push_back(
        calibration(left_out, sites, data, r, fitted.variances[r], tuned));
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

ModelData fit_exact(const Context& context, const std::optional<Kernel>& kernel,
                    const Statistics& data, Sites sites, const FitOptions& options,
                    double most_bytes) {
  Algebra& algebra = context.backend()->algebra();
  const TrendBasis trend = exact_trend(!kernel, data, options);
  const ExactChoices choices{kernel ? std::vector{*kernel} : kernels_to_try(sites), trend,
                             options.trend == Trend::kAuto, ResidualSlopes(data, sites, trend)};
  const ExactVariables variables(choices.kernels[0], data, options);
  const bool learns_lengthscales = variables.lengthscale_count() > 0;
  const ExactTuning tuning = tune_on_first_rank(options.team, [&] {
    const Stage stage(context, "tuning");
    const double share =
        ExactCost(choices.kernels[0], sites).tuning_share(options, learns_lengthscales, most_bytes);
    return tune_exact(context, choices, variables, sites, share);
  });

  algebra.trim();
  if (options.progress) options.progress({"factoring"});
  const ExactProblem problem(context, sites, choices.trend);
  const ExactEvaluation fitted = solve(problem, choices, variables, tuning);

  ModelData model{{}, {}, data.centre, {}, data.mean};
  model.trend = choices.trend;
  const MapOptions map{length(data.centre), frequency_count(options), options.seed, MapKind::kPair,
                       options.sampler};
  KernelExpansion exact{fitted.chosen.kernel, {}, {}, map, options.posterior, fitted.nugget.floor};
  store_solution(algebra, fitted.factor, fitted.trend, fitted.solution, data.scale, exact, model);

  FitSummary& summary = model.summary = start_summary(data, options);
  summary.method = "exact";
  summary.solver = "direct";
  summary.kernel = exact.kernel.to_string();
  summary.lengthscales = variables.lengthscales(tuning.variables);
  summary.tuning_points = tuning.sites;
  Vector precisions;
  for (const double level : fitted.nugget.levels) precisions.push_back(1 / level);
  describe_levels(fitted.variances, precisions, data, options, model);
  if (options.validation_share > 0 && sites.site_count() > 1)
    validate(problem, fitted, data, choices.slopes.explained, variables.size(), options, summary);

  for (double& number : sites.values) number *= data.scale;
  exact.sites = std::move(sites);
  model.exact = std::move(exact);
  return model;
}

}  // namespace drff::detail
