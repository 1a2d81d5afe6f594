#include "models/exact_posterior.hpp"

#include <cmath>

#include "backend/readback.hpp"
#include "maps/exact_blocks.hpp"
#include "models/prior_draws.hpp"

namespace drff::detail {
namespace {

Vector scaled(Vector numbers, double factor) {
  for (double& number : numbers) number *= factor;
  return numbers;
}

}  // namespace

void store_solution(const Context& context, const Array& factor, const TrendSystem& trend,
                    const ExactSolution& solution, double scale, KernelExpansion& exact,
                    ModelData& model) {
  Algebra& algebra = context.backend()->algebra();
  algebra.solve_triangular(factor, true, solution.residuals);
  Readback readback(algebra);
  readback.add(solution.residuals, exact.coefficients);
  model.trend.count = trend.size() / model.coupled;
  if (trend.size() > 0) readback.add(solution.beta, model.trend_coefficients);
  if (trend.size() > 0 && exact.has_posterior) readback.add(trend.basis(), exact.whitened_basis);
  readback.finish();
  exact.coefficients = scaled(std::move(exact.coefficients), scale);
  if (trend.size() > 0)
    model.trend_coefficients = scaled(std::move(model.trend_coefficients), scale);
  if (!exact.has_posterior) return;
  model.factor = {context, factor};
  exact.trend_precisions = trend.precisions();
}

ExactPosterior::ExactPosterior(const Context& context, const ModelData& data,
                               const KernelExpansion& exact)
    : context_(context),
      backend_(*context.backend()),
      algebra_(backend_.algebra()),
      data_(data),
      exact_(exact),
      matrix_(context, exact.kernel, data.dim()),
      blocks_(exact.sites.load(backend_)),
      factor_(load_factor()),
      trend_(algebra_, load_basis()) {
  trend_.set_precisions(exact.trend_precisions);
}

Array ExactPosterior::load_factor() const {
  const Index rows = exact_.sites.rows();
  if (data_.factor.size() > 0) return data_.factor.square_on(context_, rows);
  Array factor = algebra_.allocate(rows, rows, "the posterior");
  factor_with_nugget(algebra_, nugget_of(data_, exact_.floor), exact_.sites.series, {}, factor,
                     [&](View out) { matrix_.fill_lower(blocks_, out); });
  return factor;
}

Array ExactPosterior::load_basis() const {
  if (!exact_.whitened_basis.empty())
    return upload(algebra_, exact_.whitened_basis, data_.trend.count * data_.coupled);
  Array basis = data_.trend.observed_at(blocks_);
  if (basis.data != nullptr) algebra_.solve_triangular(factor_, false, basis);
  return basis;
}

// A triangular solve needs a few hundred sides to run at full speed.
Index ExactPosterior::rows_per_query() const {
  const Index rows =
      std::max(algebra_.tile_bytes() / (8 * factor_.rows), std::min<Index>(factor_.rows / 8, 512));
  return std::min<Index>(rows, 1 << 16);
}

ExactPosterior::Roots ExactPosterior::roots(const ResidentBlocks& query) const {
  const Index rows = query.back().first_row + query.back().rows;
  const Roots found{algebra_.allocate(rows, factor_.rows, "the covariances with the observations"),
                    data_.trend.observed_at(query)};
  matrix_.fill(query, blocks_, found.explained);
  algebra_.solve_triangular(factor_, false, found.explained.transposed());
  if (trend_.size() == 0) return found;
  algebra_.gemm(-1, found.explained, trend_.basis(), 1, found.trend);
  algebra_.solve_triangular(trend_.factor(), false, found.trend.transposed());
  return found;
}

Vector ExactPosterior::prior_variances(const OperatorSet& operators) const {
  return operator_variances(exact_.kernel, operators);
}

Posterior::Variances ExactPosterior::variances(const Sites& query) const {
  constexpr double kRounding = 1e-15;  // of the difference below, relative to its terms
  const ResidentBlocks blocks = query.load(backend_);
  Vector prior = matrix_.variances(query, blocks);
  const auto [explained, trend] = roots(blocks);
  Vector variances = column_dots(algebra_, explained.transposed(), explained.transposed());
  const Vector added = trend_.size() == 0
                           ? Vector(variances.size())
                           : column_dots(algebra_, trend.transposed(), trend.transposed());
  for (Index k = 0; k < length(variances); ++k) {
    const double whole = prior[k];
    variances[k] =
        whole == HUGE_VAL ? whole : std::max(whole - variances[k], kRounding * whole) + added[k];
  }
  return {std::move(variances), std::move(prior)};
}

void ExactPosterior::covariance(const Sites& query, View out) const {
  for (const SiteGroup& group : query.groups)
    std::ignore = exact_.kernel.check_gram(group.operators, group.operators);
  const ResidentBlocks blocks = query.load(backend_);
  const auto [explained, trend] = roots(blocks);
  matrix_.fill(blocks, blocks, out);
  algebra_.syrk(explained, -1, out);
  algebra_.combine({-1, out}, out);
  if (trend_.size() > 0) algebra_.syrk(trend, 1, out);
}

// The factor gains the rows [V, chol(K' + D' - V V')].
void ExactPosterior::add_observations(const Sites& more, ModelData& model) const {
  for (const SiteGroup& group : more.groups)
    std::ignore = exact_.kernel.check_gram(group.operators, group.operators);
  const Index before = factor_.rows;
  const Index added = more.rows();
  const ResidentBlocks blocks = more.load(backend_);
  const Array factor = algebra_.allocate(before + added, before + added, "the posterior");
  const View explained = factor.block(before, 0, added, before);
  const View corner = factor.block(before, before, added, added);
  algebra_.copy(factor_, factor.block(0, 0, before, before));
  matrix_.fill(blocks, blocks_, explained);
  algebra_.solve_triangular(factor_, false, explained.transposed());
  const Array prior = algebra_.allocate(added, added, "the posterior");
  matrix_.fill(blocks, blocks, prior);
  const double floor = std::max(exact_.floor, least_floor(factor.rows));
  factor_with_nugget(algebra_, nugget_of(model, floor), more.series, diagonal_of(algebra_, prior),
                     corner, [&](View out) {
                       algebra_.copy(prior, out);
                       algebra_.syrk(explained, -1, out);
                       algebra_.combine({-1, out}, out);
                     });

  Array basis;
  if (trend_.size() > 0) {
    basis = algebra_.allocate(factor.rows, trend_.size());
    const View lower = basis.slice_rows(before, added);
    algebra_.copy(trend_.basis(), basis.slice_rows(0, before));
    algebra_.copy(data_.trend.observed_at(blocks), lower);
    algebra_.gemm(-1, explained, trend_.basis(), 1, lower);
    algebra_.solve_triangular(corner, false, lower);
  }
  TrendSystem trend(algebra_, basis);
  trend.set_precisions(exact_.trend_precisions);

  KernelExpansion& exact = model.exact.emplace(
      KernelExpansion{exact_.kernel, exact_.sites, {}, exact_.map, true, floor});
  exact.sites.append(more);
  const Array whitened = upload(algebra_, exact.sites.values, data_.columns());
  algebra_.solve_triangular(factor, false, whitened);
  store_solution(context_, factor, trend, trend.project(whitened), 1, exact, model);
}

void ExactPosterior::solve_again(KernelExpansion& exact, ModelData& model) const {
  const Array whitened = upload(algebra_, exact.sites.values, data_.columns());
  algebra_.solve_triangular(factor_, false, whitened);
  store_solution(context_, factor_, trend_, trend_.project(whitened), 1, exact, model);
}

ModelData ExactPosterior::sample(Index count, std::uint64_t seed) const {
  auto [drawn, targets, pull] = draw_prior(context_, data_, exact_, blocks_, count, seed);
  algebra_.solve_triangular(factor_, false, targets);
  KernelExpansion exact{
      exact_.kernel, {exact_.sites.groups, {}, exact_.sites.series}, {}, exact_.map};
  store_solution(context_, factor_, trend_, trend_.project(targets, pull), 1, exact, drawn);
  drawn.exact = std::move(exact);
  return std::move(drawn);
}

}  // namespace drff::detail
