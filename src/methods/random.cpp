// Features whose frequencies are drawn from the kernel's spectrum, or are given.
#include "drff/checks.hpp"
#include "methods/exact_process.hpp"
#include "methods/feature_process.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"
#include "solvers/sparse_inverse.hpp"
#include "validation/held_out.hpp"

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

// Features have no trend to share the work, so the terms are tuned without one.
Fitter terms_fitter(Problem& problem) {
  const auto tuned = std::make_shared<std::unique_ptr<Problem>>();
  const auto tune = [&problem] {
    Observed observed = problem.observed;
    if (observed.options.trend == Trend::kAuto) observed.options.trend = Trend::kConstant;
    KernelShape shape = problem.shape;
    shape.families = {gaussian()};
    shape.start.reset();
    const Sites sample = problem.sparse_sample(true);
    return ExactProcess(observed, problem.basis.kernel, sample, problem.most_bytes, shape).kernel();
  };
  Fitter fitter = random_fitter(problem);
  for (Index k = 0; k < length(fitter.sizes); ++k) {
    fitter.sizes[k].name += " of the terms";
    fitter.sizes[k].fit = [&problem, tuned, tune, k] {
      if (!*tuned) {
        *tuned = std::make_unique<Problem>(Problem{.basis = {problem.basis.context, tune()},
                                                   .observed = problem.observed,
                                                   .most_bytes = problem.most_bytes,
                                                   .is_open = problem.is_open,
                                                   .best_exact = problem.best_exact});
        for (const ModelData& support : problem.support)
          (*tuned)->support.push_back(support_from(support, support.centre));
      }
      ModelData model = random_fitter(**tuned).sizes[k].fit();
      model.summary.structure = problem.shape.description;
      model.summary.lengthscales = neighbour_lengthscales(*(*tuned)->basis.kernel, model.dim());
      return model;
    };
  }
  return fitter;
}

}  // namespace drff::detail
