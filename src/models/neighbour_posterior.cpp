#include "models/neighbour_posterior.hpp"

#include <algorithm>

#include "maps/exact_blocks.hpp"
#include "models/exact_posterior.hpp"
#include "models/prior_draws.hpp"

namespace drff::detail {

void subtract_trend(Backend& backend, const ModelData& model, const SiteBlocks& blocks,
                    Index repeats, View targets) {
  if (model.trend.count == 0) return;
  Algebra& algebra = backend.algebra();
  algebra.gemm(-1, model.trend.observed_at(backend, blocks),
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
      all_(index_.spread_order()) {
  std::ranges::sort(all_);
}

template <class Use>
void NeighbourPosterior::with_neighbours(std::span<const double> positions, Use&& use) const {
  SiteIndex::List near;
  for (Index at = 0; at < length(positions); at += data_.dim()) {
    for (const Index site :
         index_.nearest(positions.subspan(at, data_.dim()), all_, exact_.neighbours))
      near.push_back(site);
  }
  std::ranges::sort(near);
  near.erase(std::unique(near.begin(), near.end()), near.end());
  ModelData local{{}, {}, data_.centre, {}, data_.intercept};
  local.noise = data_.noise;
  const KernelExpansion part{exact_.kernel, index_.pick(near), {}, {}, true, exact_.floor};
  use(ExactPosterior(context_, local, part));
}

Vector NeighbourPosterior::variances(const Query& query) const {
  const Vector positions = index_.positions_of(download(algebra_, query.z));
  Vector all;
  for (Index i = 0; i < query.z.rows; ++i) {
    with_neighbours(std::span(positions).subspan(i * data_.dim(), data_.dim()), [&](const Posterior&
                                                                                        local) {
      const Vector own = local.variances({query.z.slice_rows(i, 1), query.operators, query.arrays});
      all.insert(all.end(), own.begin(), own.end());
    });
  }
  return all;
}

void NeighbourPosterior::covariance(const Query& query, View out) const {
  with_neighbours(index_.positions_of(download(algebra_, query.z)),
                  [&](const Posterior& local) { local.covariance(query, out); });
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
  model.trend_coefficients = data_.trend_coefficients;
  const Array targets = upload(algebra_, exact.sites.values, data_.outputs());
  subtract_trend(*context_.backend(), data_, load_sites(*context_.backend(), exact.sites), 1,
                 targets);
  solve(model, targets, exact, model.summary);
  model.exact = std::move(exact);
}

ModelData NeighbourPosterior::sample(Index count, std::uint64_t seed) const {
  const SiteBlocks blocks = load_sites(*context_.backend(), exact_.sites);
  PriorDraws prior = draw_prior(context_, data_, exact_, blocks, count, seed);
  subtract_trend(*context_.backend(), data_, blocks, count, prior.targets);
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
