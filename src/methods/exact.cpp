// The exact process by Cholesky: on all the sites, or on ever more of them.
#include "methods/exact_cost.hpp"
#include "methods/exact_process.hpp"
#include "methods/fitter.hpp"
#include "policy/policy.hpp"
#include "validation/held_out.hpp"

namespace drff::detail {
namespace {

ModelData fit_whole(Problem& problem) {
  if (problem.whole) return std::move(*problem.whole);
  const Observed& observed = problem.observed;
  Sites sites = observed.gather();
  const ExactProcess process(observed, problem.basis.kernel, sites, problem.most_bytes,
                             problem.shape);
  return process.solve(std::move(sites),
                       observed.options.validation_share > 0 ? 0 : observed.data.observations);
}

// The last sites are left out in turn. Of the whole table those are the held-out ones, and of a
// subset they are some of its own, which tell noise from rounding.
ModelData fit_share(Problem& problem, double share, bool is_rough) {
  const Statistics& data = problem.observed.data;
  const double last = std::max(policy::kPilotRows / static_cast<double>(data.observations),
                               32 / static_cast<double>(data.observed_sites()));
  const double first = share < 1 ? share - std::min(share / 2, last) : 1;
  Sites sites = problem.training_sites(0, first);
  const Index kept = sites.rows();
  sites.append(share < 1 ? problem.training_sites(first, share) : problem.held_out_sites());
  ModelData model = problem.sparse(is_rough).solve(std::move(sites), kept);
  if (share < 1) validate(problem.split(), model);
  model.summary.validation_points = problem.split().validation_sites;
  problem.best_exact = model.summary;
  return model;
}

}  // namespace

Fitter exact_fitter(Problem& problem) {
  const auto name = [](double share) { return "the exact process on " + points_of(share); };
  if (problem.is_whole)
    return {{{name(1), 0, [&problem] { return fit_whole(problem); }, policy::kWholePenalty}}};

  const Statistics& data = problem.observed.data;
  const FitOptions& options = problem.observed.options;
  const auto rows = static_cast<double>(data.observations);
  const Sites sample = problem.sparse_sample();
  const ExactCost cost(problem.sparse(true).family(), sample);
  const auto seconds = [&](double share) {
    return cost.gram_seconds(share * rows / static_cast<double>(sample.rows())) +
           1.15 * cholesky_seconds(share * rows);
  };
  const auto columns = static_cast<double>(
      exact_trend(!problem.basis.kernel, data, options).count * data.coupled + length(data.mean));
  const double least = std::min(16 / static_cast<double>(data.observed_sites()), 0.5);
  double top = 1;
  while (top > least &&
         ExactCost::bytes(top * rows, columns, options.posterior) > problem.most_bytes)
    top *= 0.9;
  double affordable = top;
  while (affordable > least &&
         seconds(affordable) > policy::kExactShareOfBudget * options.budget_seconds)
    affordable *= 0.98;
  Vector shares{affordable};
  while (shares[0] > 2 * least && (shares.size() < 2 || shares[0] * rows > policy::kMostWholeSites))
    shares.insert(shares.begin(), shares[0] / 2);
  // A size beyond the budget lets the race say that a larger one would help.
  if (affordable < top) shares.push_back(std::min(2 * affordable, top));

  Fitter fitter;
  double tuning = 5;  // seconds, for the first size that is not rough
  for (const double share : shares) {
    const bool is_rough = options.budget_seconds < policy::kBudgetOfFineTuning ||
                          (share < 1 && share * rows < 2 * policy::kMostWholeSites);
    const double all = seconds(share) + (is_rough ? 0 : std::exchange(tuning, 0));
    fitter.sizes.push_back(
        {name(share), share > affordable ? options.budget_seconds : all,
         [&problem, share, is_rough] { return fit_share(problem, share, is_rough); },
         share < 1 ? policy::kPartialPenalty : 1, 1.25});
  }
  fitter.finish = [&problem](ModelData& model) {
    if (model.exact && model.exact->sites.rows() < problem.observed.data.observations)
      calibrate_on_held_out(problem.split(), model);
  };
  return fitter;
}

}  // namespace drff::detail
