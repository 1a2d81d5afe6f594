// Base measures for a density. They and the points here are relative to the data's mean.
#pragma once

#include "models/normal_mixture.hpp"
#include "tasks/sample.hpp"

namespace drff::tasks {

using detail::NormalMixture;

/// The normal distribution that is given, or that of the data. Refuses data that have no density.
NormalMixture normal_base(const Sample& z, const Vector& centre, const BaseMeasure& given,
                          const std::vector<std::string>& names);

/// The mixture with the best Bayesian information criterion, if that has several components.
std::optional<NormalMixture> best_mixture(const Sample& z);

/// Improves a mixture's likelihood by expectation-maximisation.
NormalMixture refit_mixture(NormalMixture start, const Sample& z);

struct ComponentDraws {
  Array points;
  double log_mass;  ///< of the component in the mixture
};
/// From one component, with its deviations multiplied by `widening`.
ComponentDraws draw_component(Algebra& destination, const NormalMixture& mixture, Index component,
                              Index count, double widening);

}  // namespace drff::tasks
