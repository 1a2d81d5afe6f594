// A gradient penalty is an observation that the gradient is 0, with noise that sets its weight.
#include <cmath>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "tasks/sample.hpp"

namespace drff {

Model fit_semi_supervised(const Basis& basis, InputView x, InputView y, double penalty,
                          const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
  using namespace tasks;
  detail::require_positive("the gradient penalty", penalty);
  const Sample all = Sample::read(basis, x, y, options);
  const Sample labelled = all.labelled(1);
  const Sample others = all.where([&](Index i) { return std::isnan(all.y[i]); });
  if (others.size() == 0)
    throw InvalidArgument("the gradient penalty is for points with no value, and there are none");

  const Moments inputs(all.x.view());
  Vector lengthscales = inputs.scales();
  for (double& lengthscale : lengthscales)
    lengthscale *= std::sqrt(static_cast<double>(all.dim())) / 3;
  // Only ratios matter to the solution. In the scale of the values they also give fair deviations.
  const double amplitude = Moments(labelled.values()).scales(options.standardize)[0];
  const double ridge = options.ridge.value_or(1e-4);
  Vector slack = inputs.scales(options.standardize);
  for (double& noise : slack)
    noise = amplitude * std::sqrt(static_cast<double>(others.size()) * ridge / penalty) / noise;
  const double zero = 0;
  const std::vector<Observations> groups{
      {labelled.x,
       value(all.dim()),
       labelled.values(),
       {amplitude * std::sqrt(static_cast<double>(labelled.size()) * ridge)}},
      {others.x,
       gradient(all.dim()),
       ConstView(&zero, others.size(), all.dim(), 0, 0),
       slack,
       {},
       "penalty"}};
  FitOptions fixed = options;
  fixed.ridge.reset();
  fixed.amplitude = amplitude;
  return fit(map_of(with_lengthscales(basis, lengthscales), all.dim(), options), groups, fixed);
}

}  // namespace drff
