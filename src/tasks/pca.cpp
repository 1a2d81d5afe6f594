#include <algorithm>
#include <cmath>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "drff/checks.hpp"
#include "tasks/sample.hpp"

namespace drff {

Model fit_pca(const Basis& basis, InputView x, Index components, const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
  using namespace tasks;
  const Sample sample = Sample::read(basis, x, {}, options);
  const FeatureMap<double> phi = map_of(basis, sample.dim(), options);
  if (sample.size() < 2) throw InvalidArgument("principal components need at least 2 points");
  detail::require_between("the number of components, for these points and frequencies,", components,
                          1, std::min(sample.size() - 1, phi.columns()));
  Algebra& algebra = detail::algebra_of(phi);
  const Vector centre = Moments(sample.x.view()).mean;
  const Array points = sample.centred(algebra, centre);
  const double share = 1 / static_cast<double>(sample.size());

  // The mean is taken from the features before their product, where it would cost digits.
  const Array mean = algebra.allocate(phi.columns(), 1);
  phi.apply_transposed(points, value(sample.dim()), ConstView(&share, sample.size(), 1, 0, 0),
                       mean);
  const Array scatter =
      algebra.zeros(phi.columns(), phi.columns(), "the covariance of the features");
  detail::for_each_wave_tile(phi, points, [&](const Array& waves, Index first) {
    if (options.progress) options.progress({"accumulating", first, points.rows});
    algebra.combine({-1, detail::broadcast(mean.transposed(), waves.rows, waves.cols), {}, 1},
                    waves);
    algebra.syrk(waves.transposed(), 1, scatter);
  });
  Vector variances = algebra.largest_eigenpairs(scatter, components);

  // The eigenvectors come smallest first.
  const ConstView axes(&scatter(components - 1, 0), phi.columns(), components, 1,
                       -scatter.row_stride);
  detail::ModelData model = model_of(phi, centre, axes, "pca", sample, options);
  std::reverse(variances.begin(), variances.end());
  const Vector means = download(algebra, mean);
  for (Index k = 0; k < components; ++k) {
    const View axis = model.coefficients.view().block(0, k, phi.columns(), 1);
    double lean = 0;  // fixes the sign, whichever library found the axis
    for (Index j = 0; j < axis.rows; ++j) lean += std::pow(axis(j, 0), 3);
    for (Index j = 0; j < axis.rows; ++j) {
      axis(j, 0) *= lean < 0 ? -1 : 1;
      model.intercept[k] -= means[j] * axis(j, 0);
    }
    model.summary.variances.push_back(std::max(variances[k], 0.0) * share);
  }
  if (variances.back() <= 1e-13 * variances.front() + 1e-26 / share) {
    detail::warn(
        model.summary,
        {"low_rank",
         "the points vary in fewer directions than were asked for, so the last components are "
         "arbitrary"});
  }
  if (const auto warning = phi.kernel() ? check_lengthscale(*phi.kernel(), sample.x) : std::nullopt)
    detail::warn(model.summary, {"lengthscale", *warning});
  return {basis.context, std::move(model)};
}

}  // namespace drff
