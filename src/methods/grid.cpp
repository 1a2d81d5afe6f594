// Features whose frequencies lie on a regular grid.
#include "drff/checks.hpp"
#include "methods/feature_process.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"
#include "priors/prior.hpp"

namespace drff::detail {
namespace {

/// Lengthscales in these proportions, as short as a grid of this size resolves. A ball of
/// frequencies and a margin that are each 5 lengthscales hold a Gaussian kernel to 1e-5.
Vector resolved_by_grid(Vector lengthscales, const Vector& extent, Index frequencies) {
  constexpr double kReach = 5;
  constexpr std::array kHalfBalls{1.0, std::numbers::pi / 2, 2 * std::numbers::pi / 3};
  const auto needed = [&](double scale) {
    double count = kHalfBalls.at(extent.size() - 1);
    for (Index c = 0; c < length(extent); ++c)
      count *= kReach * (extent[c] / (scale * lengthscales[c]) + kReach) / (2 * std::numbers::pi);
    return count;
  };
  double scale = 1e-4;
  while (scale < 4 && needed(scale) > static_cast<double>(frequencies)) scale *= 1.02;
  for (double& lengthscale : lengthscales) lengthscale *= scale;
  return lengthscales;
}

// A larger grid leaves less for noise, so its search for the ridge starts where the last ended.
// Where points far outnumber the frequencies, the data need all that a grid can resolve, if that
// search can then mend the rough tuning's noise.
ModelData fit_grid(Problem& problem, Index m, Vector& precisions) {
  FeatureProcess& process = problem.features();
  const Observed& observed = problem.observed;
  const bool searches_ridge = m <= kMostDirectFrequencies &&
                              observed.options.validation_share > 0 &&
                              has_only_learned_noise(observed.data, observed.options);
  const bool is_ample =
      problem.is_open || (searches_ridge && !problem.basis.kernel && observed.reader.dim <= 3 &&
                          observed.data.observed_sites() > policy::kSitesOfAFullGrid * m);
  FeatureTuning chosen = process.tuned(is_ample ? policy::kRoughFrequencies : m);
  if (is_ample)
    chosen.lengthscales = resolved_by_grid(chosen.lengthscales, extent_for(observed), m);
  if (!precisions.empty()) chosen.precisions = precisions;
  const FeatureMap<double> phi = process.map(chosen.lengthscales, m, Sampler::kGrid);
  ModelData model = process.solve(phi, chosen, m <= kMostDirectFrequencies);
  precisions = chosen.precisions;
  if (const auto coarse = check_grid(phi); coarse && !problem.is_open)
    warn(model.summary, {"coarse_grid", *coarse});
  return model;
}

}  // namespace

Fitter grid_fitter(Problem& problem) {
  const auto& [reader, options, data] = problem.observed;
  Fitter fitter;
  if (problem.is_open && (reader.dim > 3 || problem.basis.kernel)) return fitter;
  const auto precisions = std::make_shared<Vector>();
  const Index least = reader.dim == 1 ? 64 : 256;
  for (const Index m : problem.is_open ? std::vector{least, 4 * least, 16 * least}
                                       : std::vector{options.frequencies}) {
    if (problem.is_open && m > data.observations) break;
    offer_features(problem, fitter, cat("a grid of ", m, " frequencies"), m, 0, true,
                   [&problem, m, precisions] { return fit_grid(problem, m, *precisions); });
  }
  return fitter;
}

}  // namespace drff::detail
