#include "models/neighbour_posterior.hpp"

#include <algorithm>

#include <set>

#include "maps/exact_blocks.hpp"
#include "models/exact_posterior.hpp"
#include "models/prior_draws.hpp"

namespace drff::detail {

void subtract_trend(const ModelData& model, const ResidentBlocks& blocks, Index repeats,
                    View targets) {
  if (model.trend.count == 0) return;
  Algebra& algebra = blocks[0].backend().algebra();
  algebra.gemm(-1, model.trend.observed_at(blocks),
               upload(algebra, repeat_columns(model.trend_coefficients, repeats), targets.cols), 1,
               targets);
}

NeighbourPosterior::NeighbourPosterior(Context context, const ModelData& data,
                                       const KernelExpansion& exact)
    : context_(std::move(context)),
      algebra_(context_.backend()->algebra()),
      data_(data),
      exact_(exact),
      index_(exact.sites, neighbour_lengthscales(exact.kernel, data.dim())),
      all_(index_.spread_order()),
      local_(data.description()) {
  std::ranges::sort(all_);
  local_.trend = {};
}

KernelExpansion NeighbourPosterior::near(const Sites& query) const {
  std::set<Index> sites;
  for (const SiteGroup& group : query.groups) {
    const Vector positions = index_.positions_of(group.points);
    for (Index site = 0; site < group.sites(); ++site) {
      const Index first = group.first_entry(site) * data_.dim();
      const auto own =
          std::span(positions).subspan(first, group.first_entry(site + 1) * data_.dim() - first);
      for (const Index other : index_.nearest(own, all_, exact_.neighbours)) sites.insert(other);
    }
  }
  return {exact_.kernel, index_.pick({sites.begin(), sites.end()}), {}, {}, true, exact_.floor};
}

Posterior::Variances NeighbourPosterior::variances(const Sites& query) const {
  Variances all;
  query.for_each_part(1, [&](const Sites& site) {
    const auto [posterior, prior] = ExactPosterior(context_, local_, near(site)).variances(site);
    append(all.posterior, posterior);
    append(all.prior, prior);
  });
  return all;
}

void NeighbourPosterior::covariance(const Sites& query, View out) const {
  ExactPosterior(context_, local_, near(query)).covariance(query, out);
}

Vector NeighbourPosterior::prior_variances(const OperatorSet& operators) const {
  return operator_variances(exact_.kernel, operators);
}

void NeighbourPosterior::solve(const ModelData& model, ConstView targets, KernelExpansion& exact,
                               FitSummary& summary) const {
  // The posterior's deviations are small beside the prior's, against which the residual counts.
  constexpr double kTolerance = 1e-6;
  const Index most = std::max<Index>(data_.summary.iterations, 64);
  KernelCg system(context_, exact.kernel, exact.sites, nugget_of(model, exact_.floor),
                  2 * exact_.neighbours, targets, exact.coefficients);
  system.run(most, kTolerance);
  exact.coefficients = system.solution();
  summary.residual = system.residual();
}

void NeighbourPosterior::add_observations(const Sites& more, ModelData& model) const {
  for (const SiteGroup& group : more.groups)
    std::ignore = exact_.kernel.check_gram(group.operators, group.operators);
  KernelExpansion exact = exact_;
  exact.sites.append(more);
  const Array targets = upload(algebra_, exact.sites.values, data_.columns());
  subtract_trend(data_, exact.sites.load(*context_.backend()), 1, targets);
  solve(model, targets, exact, model.summary);
  model.exact = std::move(exact);
}

ModelData NeighbourPosterior::sample(Index count, std::uint64_t seed) const {
  const ResidentBlocks blocks = exact_.sites.load(*context_.backend());
  PriorDraws prior = draw_prior(context_, data_, exact_, blocks, count, seed);
  subtract_trend(data_, blocks, count, prior.targets);
  KernelExpansion exact{exact_.kernel,
                        {exact_.sites.groups, {}, exact_.sites.series},
                        repeat_columns(exact_.coefficients, count),
                        exact_.map};
  solve(data_, prior.targets, exact, prior.drawn.summary);
  prior.drawn.trend_coefficients = repeat_columns(data_.trend_coefficients, count);
  prior.drawn.exact = std::move(exact);
  return std::move(prior.drawn);
}

}  // namespace drff::detail
