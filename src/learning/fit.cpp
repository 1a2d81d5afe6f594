#include "drff/fit.hpp"

#include "learning/feature_fit.hpp"
#include "learning/fit_options.hpp"

namespace drff {
namespace {

template <class Observed>
Model fit_on(const Basis& basis, const Observed& observed, const FitOptions& options) {
  std::optional<Model> model;
  options.team.together([&] {
    detail::check_options(options);
    const detail::ObservationReader reader(observed, options);
    model.emplace(basis.context, detail::fit_features(basis, reader, options));
  });
  return model.value();  // NOLINT(bugprone-unchecked-optional-access): or together() threw
}

}  // namespace

Model fit(const Context& context, const Kernel& kernel, const std::vector<Observations>& groups,
          const FitOptions& options) {
  return fit_on({context, kernel}, groups, options);
}

Model fit(const FeatureMap<double>& phi, const std::vector<Observations>& groups,
          const FitOptions& options) {
  return fit_on(phi, groups, options);
}

Model fit_stream(const Context& context, const Kernel& kernel, const ObservationStream& stream,
                 const FitOptions& options) {
  return fit_on({context, kernel}, stream, options);
}

Model fit_stream(const FeatureMap<double>& phi, const ObservationStream& stream,
                 const FitOptions& options) {
  return fit_on(phi, stream, options);
}

}  // namespace drff
