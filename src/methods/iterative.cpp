#include "methods/iterative.hpp"

#include <algorithm>
#include <cmath>

#include "models/neighbour_posterior.hpp"
#include "team/collectives.hpp"
#include "validation/held_out.hpp"

namespace drff::detail {
namespace {

constexpr Index kNeighbourRows = 256;

/// Of a sample or of the patches, which are factored.
Index factored_rows(const Sites& sites, double most_bytes) {
  return std::min(sites.rows() / 4 + 64,
                  static_cast<Index>(std::min(2400.0, std::sqrt(most_bytes / 64))));
}

const KernelExpansion& expansion_of(const ModelData& model) {
  return model.exact.value();  // NOLINT(bugprone-unchecked-optional-access): these are all exact
}

ModelData without_expansion(const ModelData& model) {
  ModelData rest{{}, {}, model.centre, {}, model.intercept};
  rest.summary = model.summary;
  rest.noise = model.noise;
  rest.trend = model.trend;
  rest.trend_coefficients = model.trend_coefficients;
  return rest;
}

}  // namespace

IterativeFit::IterativeFit(Context context, const ExactFitter& sparse, const Dataset& data,
                           Sites sites, const FitOptions& options, double most_bytes)
    : context_(std::move(context)),
      data_(data),
      sites_(std::move(sites)),
      options_(options),
      most_bytes_(most_bytes),
      sample_(sites_.subset(static_cast<double>(factored_rows(sites_, most_bytes)) /
                                static_cast<double>(sites_.rows()),
                            std::vector<bool>(data.series.size()))),
      base_(sparse.solve(sample_, sample_.rows())),
      local_score_(score_locally(base_)) {}

Sites IterativeFit::patches(Index count, Index rows) const {
  const SiteIndex index(sites_, neighbour_lengthscales(expansion_of(base_).kernel, base_.dim()));
  const SiteIndex::List order = index.spread_order();
  Vector centres;
  for (const Index site : std::span(order).first(count))
    centres.insert(centres.end(), index.position(site).begin(), index.position(site).end());
  return index.pick(index.nearest(centres, order, rows));
}

Array IterativeFit::targets_of(const Sites& sites, const ModelData& model) const {
  Backend& backend = *context_.backend();
  Array targets = upload(backend.algebra(), sites.values, model.outputs());
  backend.algebra().combine({data_.scale, targets}, targets);
  subtract_trend(backend, model, load_sites(backend, sites), 1, targets);
  return targets;
}

// Each held-out site is predicted from its nearest neighbours alone.
double IterativeFit::score_locally(const ModelData& base) const {
  constexpr Index kMostSites = 256;
  Algebra& algebra = context_.backend()->algebra();
  const KernelExpansion& exact = expansion_of(base);
  const SiteIndex index(sites_, neighbour_lengthscales(exact.kernel, base.dim()));
  const SiteIndex::List all = index.spread_order();
  const KernelMatrix matrix(context_, exact.kernel, base.dim());
  ModelData local = without_expansion(base);
  const auto residuals = [&](const Block& site) {
    const Vector position = index.positions_of(download(algebra, site.points.slice_rows(0, 1)));
    Sites near = index.pick(index.nearest(position, all, kNeighbourRows));
    const Array factor = algebra.allocate(near.rows(), near.rows());
    factor_with_nugget(
        algebra, nugget_of(base, exact.floor), near.series, {}, factor,
        [&](View out) { matrix.fill_lower(load_sites(*context_.backend(), near), out); });
    const Array alpha = targets_of(near, base);
    solve_cholesky(algebra, factor, alpha);
    local.exact = KernelExpansion{exact.kernel, std::move(near), download(algebra, alpha)};
    return residuals_of(context_, local, data_)(site);
  };
  Blocks sites;
  for (const Block& block : data_.calibration) {
    for (Index k = 0; k < block.sites; k += ceil_div(block.sites, kMostSites))
      sites.emplace_back(block.slice(k, 1)).counts.assign(block.series.size(), 1);
  }
  validate(algebra, sites, residuals, data_, {}, local.summary);
  return validation_score(local.summary, data_, options_.team);
}

void IterativeFit::tune_locally(const std::optional<Kernel>& kernel) {
  constexpr Index kPatchSites = 40;
  const Index rows = factored_rows(sites_, most_bytes_);
  const Index count =
      std::clamp<Index>(rows * sites_.site_count() / sites_.rows() / kPatchSites, 1, 16);
  const ExactFitter dense(context_, kernel, data_, patches(count, rows), options_, most_bytes_);
  ModelData base = dense.solve(sample_, sample_.rows());
  const double score = score_locally(base);
  if (score >= local_score_) return;
  local_score_ = score;
  base_ = std::move(base);
}

KernelCg IterativeFit::system_of(const Sites& sites, const Vector& start) const {
  constexpr double kWidest = 768;
  const KernelExpansion& exact = expansion_of(base_);
  const double width =
      std::clamp(most_bytes_ / (16 * static_cast<double>(sites_.rows())), 64.0, kWidest);
  if (options_.progress) options_.progress({"preconditioning"});
  return {context_,
          exact.kernel,
          sites,
          nugget_of(base_, exact.floor),
          static_cast<Index>(width),
          targets_of(sites, base_),
          start};
}

double IterativeFit::trial_residual(Index iterations) const {
  constexpr Index kTrialRows = 12'000;
  const Sites patch = patches(1, std::min(kTrialRows, sites_.rows() / 3));
  KernelCg system = system_of(patch, {});
  system.run(iterations, 0);
  double residual = system.residual();
  take_first(options_.team, {&residual, 1});
  return residual;
}

void IterativeFit::store(const KernelCg& system, ModelData& model) const {
  const KernelExpansion& from = expansion_of(base_);
  KernelExpansion exact{from.kernel,        sites_,    system.solution(), from.map,
                        options_.posterior, from.floor};
  exact.neighbours = kNeighbourRows;
  for (double& number : exact.sites.values) number *= data_.scale;
  model.exact = std::move(exact);
  model.summary.solver = "cg";
  model.summary.iterations = std::max(model.summary.iterations, system.iterations());
  model.summary.residual = system.residual();
}

ModelData IterativeFit::advance(Index iterations, double tolerance) {
  if (!system_) system_.emplace(system_of(sites_, {}));
  KernelCg& system = system_.value();  // NOLINT(bugprone-unchecked-optional-access)
  system.run(iterations, tolerance, options_.progress);
  ModelData model = without_expansion(base_);
  store(system, model);
  validate(context_.backend()->algebra(), data_.validation, residuals_of(context_, model, data_),
           data_, options_.team, model.summary);
  model.summary.validation_points = data_.validation_sites;
  return model;
}

void IterativeFit::finish(ModelData& model, const Sites& held_out, Index iterations,
                          double tolerance) {
  system_.reset();
  if (!options_.amplitude && options_.posterior)
    calibrate_on_held_out(context_, NeighbourPosterior(context_, model, expansion_of(model)), data_,
                          model);
  if (held_out.rows() == 0) return;
  sites_.append(held_out);
  KernelCg system = system_of(sites_, expansion_of(model).coefficients);
  system.run(iterations, tolerance, options_.progress);
  store(system, model);
}

}  // namespace drff::detail
