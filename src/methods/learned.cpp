// Features whose frequencies are fitted too.
#include "methods/feature_process.hpp"
#include "methods/learned_frequencies.hpp"
#include "policy/policy.hpp"
#include "priors/prior.hpp"

namespace drff::detail {
namespace {

ModelData fit_learned(Problem& problem, const LearningPlan& plan, Vector& results) {
  const Index m = plan.frequencies;
  const auto& [reader, options, data] = problem.observed;
  FeatureProcess& process = problem.features();
  FeatureTuning chosen = process.tuned(problem.is_open ? policy::kRoughFrequencies
                                                       : std::min(m, policy::kRoughFrequencies));
  double numbers = 0;
  for (const Design& design : reader.designs)
    numbers += static_cast<double>(design.sites * design.site_size());
  const double bytes =
      options.memory_bytes > 0 ? static_cast<double>(options.memory_bytes) / 2 : 1 << 30;
  // A member sees a few million sites in all, so a larger sample would add little.
  ResidentBlocks sample = process.split.shuffled(
      std::min((1 << 18) / static_cast<double>(data.sites), bytes / (32 * numbers)));
  process.trend.subtract(sample);
  // A few random frequencies may have dropped an input whose part they could not follow.
  const LearnedFrequencies learned =
      learn_frequencies(process.map(within_slopes(chosen.lengthscales, data), m, Sampler::kIid),
                        std::exchange(sample, {}), data, plan, options, results);
  if (has_only_learned_noise(data, options)) chosen.precisions = learned.precisions;
  ModelData model =
      process.solve({reader.context, ConstView(learned.frequencies.data(), m, reader.dim)}, chosen,
                    true, upload(problem.observed.algebra(), learned.coefficients, reader.outputs));
  model.summary.method = "learned";
  return model;
}

}  // namespace

Fitter learned_fitter(Problem& problem) {
  const Statistics& data = problem.observed.data;
  const FitOptions& options = problem.observed.options;
  Fitter fitter;
  // A kernel that the caller named would not survive learning its frequencies.
  if (problem.is_open && problem.basis.kernel) return fitter;
  const auto results = std::make_shared<Vector>();
  const auto offer = [&](const LearningPlan& plan) {
    const double tuning = problem.is_whole && fitter.sizes.empty() ? 1 : 0;
    offer_features(problem, fitter, cat(plan.frequencies, " learned frequencies"), plan.frequencies,
                   tuning + plan.seconds(), false,
                   [&problem, plan, results] { return fit_learned(problem, plan, *results); });
  };
  if (!problem.is_open) {
    const double usual = std::max(FitOptions().budget_seconds,
                                  2 * LearningPlan(data, options.frequencies, 1).seconds());
    offer({data, options.frequencies, options.budget_seconds / usual});
    return fitter;
  }
  // Members that start from smaller ones stay near their minima, and err up to 1.6 times as much.
  // So only the last size builds on another, whose members it keeps.
  const LearningPlan large(data, 1024, 1.5);
  for (const LearningPlan& plan : {{data, 64, 1}, {data, 256, 1}, large, large.doubled()})
    offer(plan);
  if (fitter.sizes.size() == 4) fitter.sizes.back().optimism = policy::kOptimismOfMoreMembers;
  return fitter;
}

}  // namespace drff::detail
