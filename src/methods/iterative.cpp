// The exact process on more observations than can be factored.
#include "methods/exact_cost.hpp"
#include "methods/exact_process.hpp"
#include "methods/fitter.hpp"
#include "models/neighbour_posterior.hpp"
#include "models/terms.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"
#include "validation/held_out.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

const KernelExpansion& expansion_of(const ModelData& model) {
  return model.exact.value();  // NOLINT(bugprone-unchecked-optional-access): these are all exact
}

class IterativeFit {
 public:
  IterativeFit(Problem& problem, double share)
      : problem_(problem),
        observed_(problem.observed),
        sites_(problem.training_sites(0, share)),
        factored_rows_(
            std::min(sites_.rows() / 4 + 64,
                     static_cast<Index>(std::min(2400.0, std::sqrt(problem.most_bytes / 64))))),
        sample_(
            sites_.subset(static_cast<double>(factored_rows_) / static_cast<double>(sites_.rows()),
                          std::vector<bool>(observed_.data.series.size()))),
        base_(problem.sparse(problem.is_open).solve(sample_, sample_.rows())),
        local_score_(score_locally(base_)) {}

  /// The validation_score of predictions from the nearest sites alone. It costs little.
  [[nodiscard]] double local_score() const { return local_score_; }

  /// Tunes on a few patches of sites too, since an even sample may be too sparse to show fine
  /// detail, and keeps whichever hyperparameters predict better.
  void tune_locally() {
    const Index count =
        std::clamp<Index>(factored_rows_ * sites_.site_count() / sites_.rows() / 40, 1, 16);
    ModelData base = ExactProcess(observed_, problem_.basis.kernel, patches(count, factored_rows_),
                                  problem_.most_bytes, problem_.shape)
                         .solve(sample_, sample_.rows());
    const double score = score_locally(base);
    if (score >= local_score_) return;
    local_score_ = score;
    base_ = std::move(base);
  }

  /// What a few iterations leave on one patch. Smooth kernels on dense points converge slowly.
  [[nodiscard]] double trial_residual() const {
    const Sites patch = patches(1, std::min<Index>(12'000, sites_.rows() / 3));
    KernelCg system = system_of(patch, {});
    system.run(16, 0);
    double residual = system.residual();
    take_first(observed_.options.team, {&residual, 1});
    return residual;
  }

  /// The validated model after this many iterations in all, or fewer if it has converged.
  ModelData advance(Index iterations, double tolerance) {
    if (!system_) system_ = std::make_unique<KernelCg>(system_of(sites_, {}));
    system_->run(iterations, tolerance, observed_.options.progress);
    ModelData model = base_.description();
    store(*system_, model);
    validate(problem_.split(), model);
    return model;
  }

  /// Calibrates that model's band, and then gives it the held-out sites too.
  void finish(ModelData& model, const Sites& held_out, Index iterations, double tolerance) {
    system_.reset();
    calibrate_on_held_out(problem_.split(), model);
    if (held_out.rows() == 0) return;
    sites_.append(held_out);
    KernelCg system = system_of(sites_, expansion_of(model).coefficients);
    system.run(iterations, tolerance, observed_.options.progress);
    store(system, model);
  }

 private:
  [[nodiscard]] SiteIndex index_for(const ModelData& base) const {
    return {sites_, neighbour_lengthscales(expansion_of(base).kernel, base.dim())};
  }

  /// With about `rows` observations in all.
  [[nodiscard]] Sites patches(Index count, Index rows) const {
    const SiteIndex index = index_for(base_);
    const SiteIndex::List order = index.spread_order();
    Vector centres;
    for (const Index site : std::span(order).first(count)) append(centres, index.position(site));
    return index.pick(index.nearest(centres, order, rows));
  }

  /// What the kernel expansion must add to the model's trend, in the user's units.
  [[nodiscard]] Array targets_of(const Sites& sites, const ModelData& model) const {
    Array targets = upload(observed_.algebra(), sites.values, model.columns());
    observed_.algebra().combine({observed_.data.scale, targets}, targets);
    subtract_trend(model, sites.load(observed_.reader.backend()), 1, targets);
    return targets;
  }

  [[nodiscard]] double score_locally(const ModelData& base) const {
    const auto& [reader, options, data] = observed_;
    Algebra& algebra = observed_.algebra();
    const KernelExpansion& exact = expansion_of(base);
    const SiteIndex index = index_for(base);
    const SiteIndex::List all = index.spread_order();
    const KernelMatrix matrix(reader.context, exact.kernel, base.dim());
    ModelData local = base.description();
    Vector squares(data.series.size() * data.mean.size());
    Vector counts(data.series.size());
    const Sites probes =
        problem_.split().calibration.where([](const SiteGroup& group, Index site, Index) {
          return site % ceil_div(group.sites(), policy::kNeighbourRows) == 0;
        });
    probes.for_each_part(1, [&](const Sites& site) {
      Sites near = index.pick(
          index.nearest(index.positions_of(site.groups[0].points), all, policy::kNeighbourRows));
      const Array factor = algebra.allocate(near.rows(), near.rows());
      factor_with_nugget(
          algebra, nugget_of(base, exact.floor), near.series, {}, factor,
          [&](View out) { matrix.fill_lower(near.load(observed_.reader.backend()), out); });
      const Array alpha = targets_of(near, base);
      solve_cholesky(algebra, factor, alpha);
      local.exact = KernelExpansion{exact.kernel, std::move(near), download(algebra, alpha)};
      const Vector errors =
          Predictor(observed_.context(), local).errors(site, observed_.data.scale);
      for (Index k = 0; k < length(errors); ++k)
        squares[site.series[k / alpha.cols] * alpha.cols + k % alpha.cols] += errors[k] * errors[k];
      for (const Index s : site.series) ++counts[s];
    });
    describe_validation(squares, counts, data, local.summary);
    return validation_score(local.summary, observed_);
  }

  [[nodiscard]] KernelCg system_of(const Sites& sites, const Vector& start) const {
    const KernelExpansion& exact = expansion_of(base_);
    const double width = std::clamp(problem_.most_bytes / (16 * static_cast<double>(sites_.rows())),
                                    64.0, 3 * static_cast<double>(policy::kNeighbourRows));
    if (observed_.options.progress) observed_.options.progress({"preconditioning"});
    return {observed_.context(),
            exact.kernel,
            sites,
            nugget_of(base_, exact.floor),
            static_cast<Index>(width),
            targets_of(sites, base_),
            start};
  }

  void store(const KernelCg& system, ModelData& model) const {
    const KernelExpansion& from = expansion_of(base_);
    KernelExpansion exact{
        from.kernel, sites_, system.solution(), from.map, observed_.options.posterior, from.floor};
    exact.neighbours = policy::kNeighbourRows;
    for (double& number : exact.sites.values) number *= observed_.data.scale;
    model.exact = std::move(exact);
    model.summary.solver = "cg";
    model.summary.iterations = std::max(model.summary.iterations, system.iterations());
    model.summary.residual = system.residual();
  }

  Problem& problem_;
  const Observed& observed_;
  Sites sites_;
  Index factored_rows_;  ///< of the sample, and of the patches
  Sites sample_;
  ModelData base_;  ///< of the sample: it has the hyperparameters and the trend
  double local_score_;
  std::unique_ptr<KernelCg> system_;
};

ModelData fit_to_tolerance(Problem& problem) {
  const FitOptions& options = problem.observed.options;
  IterativeFit fit(problem, 1);
  fit.tune_locally();
  const Sites held_out = problem.held_out_sites();
  ModelData model =
      fit.advance(options.max_iterations,
                  std::max(options.tolerance, held_out.rows() > 0 ? policy::kRoughTolerance : 0));
  fit.finish(model, held_out, options.max_iterations, options.tolerance);
  FitSummary& summary = model.summary;
  if (summary.residual <= options.tolerance) return model;
  report_unconverged(
      cat("the solver did not converge: after ", counted(summary.iterations, "iteration"),
          " the residual is ", rounded(summary.residual, 2), " and the tolerance ",
          options.tolerance,
          "; allow more iterations, or use a rougher kernel or a larger noise or tolerance"),
      options, summary);
  return model;
}

}  // namespace

Fitter iterative_fitter(Problem& problem) {
  if (!problem.is_open) return {{{"", 0, [&problem] { return fit_to_tolerance(problem); }}}};
  constexpr double kSetUpSecondsPerRow = 1e-4;
  const FitOptions& options = problem.observed.options;
  const auto rows = static_cast<double>(problem.observed.data.observations);
  const Sites sample = problem.sparse_sample();
  const double each = ExactCost(problem.sparse(true).family(), sample)
                          .product_seconds(rows / static_cast<double>(sample.rows())) *
                      static_cast<double>(1 + problem.observed.reader.outputs) / 2;
  // Half of the budget is for a hundred iterations, and a row takes 4 KB.
  const double share = std::min({1.0, std::sqrt(options.budget_seconds / (192 * each)),
                                 options.budget_seconds / 8 / (kSetUpSecondsPerRow * rows),
                                 problem.most_bytes / (4096 * rows)});
  // Unless it takes many more rows than Cholesky can, it would only approach that.
  if (cholesky_seconds(share * rows / 1.25) <
          policy::kExactShareOfBudget * options.budget_seconds &&
      ExactCost::bytes(share * rows / 1.25, 1, options.posterior) < problem.most_bytes)
    return {};

  const auto fit = std::make_shared<std::unique_ptr<IterativeFit>>();
  Fitter fitter;
  for (Index done = 0, iterations = 8; iterations <= 512; done = iterations, iterations *= 2) {
    fitter.sizes.push_back(
        {"conjugate gradients on the exact kernel and " + points_of(share),
         static_cast<double>(iterations - done) * (each * share * share + 1e-6 * share * rows) +
             (done == 0 ? 15 + kSetUpSecondsPerRow * share * rows : 0),
         [=] { return (*fit)->advance(iterations, policy::kRoughTolerance); },
         share < 1 ? policy::kPartialPenalty : 1});
  }
  // All the sites together seldom do much better than the nearest ones.
  fitter.is_worth_trying = [=, &problem](double rival) {
    IterativeFit& started = *(*fit = std::make_unique<IterativeFit>(problem, share));
    if (started.local_score() > 3 * rival) return false;
    started.tune_locally();
    return started.local_score() < 1.5 * rival && started.trial_residual() < rival / 3;
  };
  fitter.finish = [=, &problem](ModelData& model) {
    (*fit)->finish(model, share < 1 ? Sites() : problem.held_out_sites(),
                   std::max<Index>(model.summary.iterations / 4, 8), policy::kRoughTolerance);
  };
  return fitter;
}

}  // namespace drff::detail
