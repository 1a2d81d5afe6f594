#include "drff/fit.hpp"

#include "learning/exact_fit.hpp"
#include "learning/feature_fit.hpp"
#include "learning/fit_options.hpp"
#include "learning/large_fit.hpp"
#include "learning/method_choice.hpp"

namespace drff {
namespace {

using namespace detail;

ModelData fit_by(MethodChoice& choice, const Basis& basis, const ObservationReader& reader,
                 const Statistics& data, const FitOptions& options) {
  switch (choice.route) {
    case MethodChoice::Route::kFeatures:
      return fit_features(basis, reader, data, options);
    case MethodChoice::Route::kExactByCg:
      return fit_exact_by_cg(basis, reader, data, options, choice.most_bytes);
    case MethodChoice::Route::kRace:
      return fit_by_validation(basis, reader, data, options, choice.most_bytes);
    case MethodChoice::Route::kExact:
      break;
  }
  const ExactFitter fitter(basis.context, basis.kernel, data, choice.sites, options,
                           choice.most_bytes);
  return fitter.solve(std::move(choice.sites),
                      options.validation_share > 0 ? 0 : data.observations);
}

ModelData regress(const Basis& basis, const ObservationReader& reader, const FitOptions& options) {
  const Statistics data = compute_statistics(basis.context.backend()->algebra(), reader, options);
  MethodChoice choice = choose_method(basis, reader, data, options);
  ModelData model = fit_by(choice, basis, reader, data, options);
  if (!choice.reason.empty()) model.summary.choice = choice.reason;
  if (!choice.warning.empty()) model.summary.warnings.push_back(choice.warning);
  return model;
}

/// A basis that leaves the kernel to the fit.
Basis any_kernel(const Context& context) {
  Basis basis(context, gaussian());
  basis.kernel.reset();
  return basis;
}

template <class Observed>
Model fit_on(const Basis& basis, const Observed& observed, const FitOptions& options) {
  std::optional<Model> model;
  options.team.together([&] {
    check_options(options);
    model.emplace(basis.context, regress(basis, ObservationReader(observed, options), options));
  });
  return model.value();  // NOLINT(bugprone-unchecked-optional-access): or together() threw
}

}  // namespace

Model fit(const Context& context, const Kernel& kernel, const std::vector<Observations>& groups,
          const FitOptions& options) {
  return fit_on({context, kernel}, groups, options);
}

Model fit(const Context& context, const std::vector<Observations>& groups,
          const FitOptions& options) {
  return fit_on(any_kernel(context), groups, options);
}

Model fit_stream(const Context& context, const ObservationStream& stream,
                 const FitOptions& options) {
  return fit_on(any_kernel(context), stream, options);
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
