// Features whose frequencies are drawn from the kernel's spectrum, or are given.
#include "drff/checks.hpp"
#include "methods/feature_process.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"

namespace drff::detail {
namespace {

ModelData fit_random(Problem& problem, Index m) {
  FeatureProcess& process = problem.features();
  FeatureTuning chosen = process.tuned(problem.is_open && m < 1024 ? policy::kRoughFrequencies : m);
  const FeatureMap<double> phi =
      process.map(chosen.lengthscales, m, problem.observed.options.sampler);
  const bool is_underrated =
      problem.basis.map && phi.frequency_count() > problem.observed.options.tuning_frequencies;
  ModelData model = process.solve(phi, chosen, problem.is_open || is_underrated);
  for (const Design& design : problem.observed.reader.designs) {
    const std::optional<Kernel>& kernel = phi.kernel();
    if (!kernel) break;
    for (const auto& message :
         {problem.is_open ? std::nullopt : kernel->check_gram(design.operators, design.operators),
          check_terms(*kernel, phi.options(), design.operators)}) {
      if (message && std::ranges::count(model.summary.warnings, *message) == 0)
        warn(model.summary, {"unsteady_features", *message});
    }
  }
  return model;
}

}  // namespace

Fitter random_fitter(Problem& problem) {
  const FitOptions& options = problem.observed.options;
  Fitter fitter;
  for (const Index m : problem.is_open ? std::vector<Index>{64, 256, 1024, 4096}
                                       : std::vector{options.frequencies}) {
    const auto tuned = static_cast<double>(std::min(m, options.tuning_frequencies));
    offer_features(problem, fitter, cat(m, " random frequencies"), m,
                   m > 1024 ? 0 : 30 * std::pow(tuned / 1024, 2), false,
                   [&problem, m] { return fit_random(problem, m); });
  }
  return fitter;
}

}  // namespace drff::detail
