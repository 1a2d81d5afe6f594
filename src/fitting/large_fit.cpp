#include "fitting/large_fit.hpp"

#include "fitting/exact_ladders.hpp"
#include "fitting/feature_ladders.hpp"
#include "observations/fit_options.hpp"
#include "validation/held_out.hpp"

namespace drff::detail {

ModelData fit_by_validation(const Basis& basis, const ObservationReader& reader,
                            const Statistics& data, const FitOptions& options, double most_bytes) {
  constexpr Index kMostValidated = 4096;
  // The rest is for the best model so far.
  constexpr double kWorkingShare = 0.625;
  const Dataset dataset =
      load_dataset(basis.context.backend()->algebra(), reader, data, options, true, kMostValidated);
  ExactLadders exact(basis, reader, dataset, options, kWorkingShare * most_bytes);
  FeatureLadders features(basis, reader, dataset, options, kWorkingShare * most_bytes,
                          exact.last_summary());
  std::vector ladders{exact.direct(), features.random(), features.grid()};
  // A kernel that the caller named would not survive learning its frequencies.
  if (!basis.kernel) ladders.push_back(features.learned());
  ladders.push_back(exact.iterative());
  return race(ladders, options.budget_seconds, [&](const FitSummary& summary) {
    return validation_score(summary, data, options.team);
  });
}

ModelData fit_exact_by_cg(const Basis& basis, const ObservationReader& reader,
                          const Statistics& data, const FitOptions& options, double most_bytes) {
  const Dataset dataset =
      load_dataset(basis.context.backend()->algebra(), reader, data, options, true);
  ModelData model = ExactLadders(basis, reader, dataset, options, most_bytes).converged();
  const FitSummary& summary = model.summary;
  if (summary.residual <= options.tolerance) return model;
  report_unconverged(
      cat("the solver did not converge: after ", counted(summary.iterations, "iteration"),
          " the residual is ", rounded(summary.residual, 2), " and the tolerance ",
          options.tolerance,
          "; allow more iterations, or use a rougher kernel or a larger noise or tolerance"),
      options, model.summary);
  return model;
}

}  // namespace drff::detail
