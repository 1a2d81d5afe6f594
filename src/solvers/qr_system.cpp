#include "solvers/qr_system.hpp"

#include "solvers/team_arrays.hpp"

namespace drff::detail {

void for_each_row_tile(const FeatureMap<double>& phi, const ResidentBlock& block, Index most_rows,
                       const std::function<void(const ResidentBlock&, View)>& use) {
  const TransientThreads beside_blas;
  for_each_part(block, most_rows / block.site_rows(), [&](const ResidentBlock& part, Index) {
    const Array rows =
        algebra_of(phi).allocate(part.rows, part.coupled * phi.columns(), "a tile of features");
    stack_features(phi, part, rows);
    use(part, rows);
  });
}

QrSystem::QrSystem(FeatureMap<double> phi, Vector precisions, Index outputs, Index coupled,
                   const FitOptions& options)
    : phi_(std::move(phi)),
      precisions_(std::move(precisions)),
      options_(options),
      rows_(algebra_of(phi_), coupled * phi_.columns(), outputs),
      with_prior_(rows_) {}

void QrSystem::add(const BlockStream& more) {
  const Stage stage(phi_.context(), "accumulating");
  Algebra& algebra = algebra_of(phi_);
  const Vector roots = roots_of(precisions_);
  if (options_.team.rank() > 0) rows_.scale(0);  // the earlier rows must count once
  Index done = 0;
  more.for_each([&](const ResidentBlock& block) {
    for_each_row_tile(phi_, block, rows_.tile_rows(), [&](const ResidentBlock& part, View rows) {
      if (options_.progress)
        options_.progress({"accumulating", std::min(done, more.sites), more.sites});
      const Array weights = algebra.allocate(part.rows, 1);
      algebra.combine({}, weights);
      scale_rows(part, roots, weights);
      rows_.add_rows(rows, part.values, weights);
      done += part.sites;
    });
  });
  rows_.merge(options_.team);
}

void QrSystem::scale_precisions(double factor) {
  for (double& precision : precisions_) precision *= factor;
  rows_.scale(std::sqrt(factor));
}

Solution QrSystem::solve(const Array& /*start*/, double /*tolerance*/, const Array& prior) {
  const Stage stage(phi_.context(), "solving");
  with_prior_ = rows_.copy();
  with_prior_.add_ridge(1, prior);
  Solution solution{with_prior_.solve(), with_prior_.objectives()};
  take_first(algebra_of(phi_), options_.team, solution.theta);
  take_first(options_.team, solution.objectives);
  if (std::ranges::all_of(solution.objectives, [](double each) { return std::isfinite(each); }))
    return solution;
  throw NumericalError("the QR factorisation overflows; use a larger ridge, noise or lengthscale");
}

}  // namespace drff::detail
