#include "drff/fit.hpp"

#include "fitting/fit_outputs.hpp"
#include "fitting/start.hpp"
#include "observations/fit_options.hpp"

namespace drff {
namespace {

using namespace detail;

template <class Observed>
Model fit_on(const Basis& basis, const Observed& observed, const FitOptions& options) {
  return fit_in_team(basis.context, options, [&] {
    check_options(options);
    const ObservationReader reader(basis.context, observed, options);
    check_start(reader, options);
    const Warp warp = Warp::stated(options, reader.dim);
    if (warp.empty()) return fit_outputs(basis, reader, options);
    if (warp.dim() > reader.dim && (basis.map || options.sampler == Sampler::kGrid))
      throw InvalidArgument("periods need a kernel, not given frequencies or a grid");
    Basis on_coordinates = basis;
    if (basis.kernel) on_coordinates.kernel = warp.on_coordinates(*basis.kernel);
    FitOptions named = options;
    named.input_names = warp.names(options.input_names);
    return fit_outputs(on_coordinates, reader.warped(warp), named);
  });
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
