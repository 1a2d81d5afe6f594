#include <algorithm>
#include <numbers>

#include "base/floating_point.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "tasks/density_tuning.hpp"
#include "tasks/density_warnings.hpp"
#include "tasks/mass_check.hpp"
#include "tasks/modes.hpp"
#include "tasks/score_matching.hpp"
#include "tasks/serial_correlation.hpp"

namespace drff {
namespace tasks {
namespace {

constexpr Index kFewDraws = 30;

/// Without copies, and of a chain only rows that are about `lag` / 2 apart. Neighbours in different
/// folds would validate each other.
Sample independent_part(const Context& context, const Sample& z, Index lag,
                        const FitOptions& options) {
  const Sample thinned = z.thinned(std::max<Index>(std::min(lag / 2, z.size() / kFewDraws), 1));
  const std::vector<Observations> groups = groups_of(thinned);
  return kept_by(observe(context, groups, options).reader, thinned);
}

struct Solution {
  Array theta;
  double ridge;
  double gain;  ///< as in MassCheck
};

/// Tuning has seen neither all the frequencies nor all the rows, so the solution itself is checked.
/// If it gains less than `expected`, it is the best of those with larger ridges.
Solution solve_with_sound_mass(const FeatureMap<double>& phi, const ScoreEquations& equations,
                               const MassCheck& masses, double count, double ridge, double expected,
                               bool may_raise_ridge) {
  constexpr double kLargestShift = 1e8;  // which leaves the base alone
  Algebra& algebra = detail::algebra_of(phi);
  std::optional<Solution> best;
  for (double tried = ridge;; tried *= 10) {
    const Array theta = algebra.copy_of(equations.right);
    const bool is_last = !may_raise_ridge || count * tried >= kLargestShift;
    if (solve_shifted(algebra, algebra.copy_of(equations.matrix), count * tried, theta)) {
      const double gain = masses.gains(phi, theta)[0];
      if (tried == ridge && gain >= expected - MassCheck::kTolerance) return {theta, tried, gain};
      if (!best || gain > best->gain) best = {theta, tried, gain};
    }
    if (is_last) break;
  }
  if (!best)
    throw NumericalError("the score-matching system is too ill-conditioned; use a larger ridge");
  return *best;
}

}  // namespace
}  // namespace tasks

Model fit_density(const Basis& basis, InputView x, const BaseMeasure& base,
                  const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
  using namespace tasks;
  Sample sample = Sample::read(basis, x, {}, options);
  const Vector centre = Moments(sample.x.view()).mean;
  for (Index k = 0; k < sample.x.size(); ++k) sample.x.data()[k] -= centre[k % sample.dim()];
  const auto warning = basis.kernel ? basis.kernel->check_gram_order(4) : std::nullopt;
  NormalMixture measure = normal_base(sample, centre, base, options.input_names);
  Vector weights = Moments(sample.x.view()).scales(options.standardize);
  for (double& weight : weights) weight *= weight;
  const auto count = static_cast<double>(sample.size());

  const Index lag = correlation_length(sample.x.view());
  const Sample independent = independent_part(basis.context, sample, lag, options);
  const bool is_free = base.mean.values.empty() && base.deviation.values.empty() && !options.ridge;
  DensityChoice chosen{std::move(measure), {}, options.ridge.value_or(0)};
  if (!options.ridge || has_unset_lengthscales(basis, sample.dim()))
    chosen = tune_density(basis, independent, std::move(chosen.base), is_free, weights, options);
  // The rows that tuning left out still sharpen a mixture.
  if (chosen.base.size() > 1 && independent.size() < sample.size())
    chosen.base =
        refit_mixture(std::move(chosen.base),
                      sample.thinned(detail::ceil_div(sample.size(), 4 * options.tuning_points)));
  const FeatureMap<double> phi =
      map_of(with_lengthscales(basis, chosen.lengthscales), sample.dim(), options);
  Algebra& algebra = detail::algebra_of(phi);
  const ScoreEquations equations(phi, {algebra, sample, chosen.base, weights});
  const MassCheck masses(algebra, sample, chosen.base);
  const auto [theta, ridge, gain] =
      solve_with_sound_mass(phi, equations, masses, count, chosen.ridge,
                            independent.size() == sample.size() ? chosen.gain : 0, !options.ridge);

  detail::ModelData model = model_of(phi, centre, theta, "density", sample, options);
  if (is_free && chosen.has_separate_modes)
    Modes(chosen.base, sample).match_masses(phi, theta, chosen.base);
  model.summary.base_components = chosen.base.size();
  model.base = std::move(chosen.base);
  FitSummary& summary = model.summary;
  summary.lengthscales = chosen.lengthscales;
  summary.ridge = ridge;
  summary.validation_points = chosen.validation_points;
  summary.validation_losses = chosen.validation_losses;
  if (warning) detail::warn(summary, {"unsteady_features", *warning});
  if (gain < -std::numbers::ln2) {
    detail::warn(
        summary,
        {"stray_mass",
         "most of this density's mass lies away from the data; use a larger ridge, or leave it to "
         "the fit"});
  }
  warn_of_discrete_inputs(sample, summary);
  warn_of_hard_edges(algebra, independent, centre, summary);
  if (chosen.has_separate_modes && !is_free)
    detail::warn(
        summary,
        {"separate_modes",
         "the data have separate modes, whose masses score matching cannot tell; leave the base "
         "measure and the ridge to the fit"});
  if (lag > 4 && sample.size() < kFewDraws * lag) {
    detail::warn(summary,
                 {"chain", detail::cat("the rows are correlated over about ", lag,
                                       " steps, so they are worth only some ", sample.size() / lag,
                                       " independent draws; run the chain for longer")});
  }
  return {basis.context, std::move(model)};
}

}  // namespace drff
