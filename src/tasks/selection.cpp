// Variable selection. With one lengthscale for all of many inputs, no number of frequencies
// resolves the few that matter, so the lengthscales are learned first. The penalty path then ranks
// the inputs. It gives no exact zeros, so the cut is made by the marginal likelihood.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/require.hpp"
#include "learning/feature_fit.hpp"
#include "learning/feature_likelihood.hpp"
#include "learning/fit_options.hpp"
#include "solvers/interior_point.hpp"
#include "tasks/derivative_lasso.hpp"
#include "tasks/sample.hpp"

namespace drff {
namespace tasks {
namespace {

using detail::length;
using Path = std::vector<VariableSelection::Step>;

constexpr Index kPathFrequencies = 256;

/// A smaller ridge would be lost beside the penalty on a vanishing derivative.
double usable_ridge(const LearnedPrior& prior, Index points) {
  return std::max(1 / (static_cast<double>(points) * prior.precision), 1e-9);
}

class Selector {
 public:
  Selector(const Basis& basis, Sample sample, const FitOptions& options)
      : algebra_(basis.context.backend()->algebra()),
        sample_(std::move(sample)),
        options_(options),
        inputs_(sample_.x.view()),
        values_(sample_.values()),
        prior_(learn_prior(basis, sample_, options)) {
    for (double& number : sample_.y) number -= values_.mean[0];
  }

  /// The chosen step has the strongest penalty within a standard error of the least squared error.
  std::pair<Path, Index> follow_path() const {
    const double held_share = std::min(0.25, 1024 / static_cast<double>(sample_.size()));
    const Sample held = sample_.ranked(0, held_share);
    const Sample seen = sample_.ranked(held_share, 1);
    if (std::min(held.size(), seen.size()) == 0)
      throw InvalidArgument("there are too few distinct points to validate a selection");
    const FeatureMap<double> phi = map_of(prior_.basis, sample_.dim(), options_, kPathFrequencies);
    DerivativeLasso lasso(phi, seen.centred(algebra_, inputs_.mean), seen.values(),
                          inputs_.scales(),
                          options_.ridge.value_or(usable_ridge(prior_, sample_.size())));
    const Array points = held.centred(algebra_, inputs_.mean);
    constexpr int kSteps = 12;
    Path path;
    Index chosen = 0;
    double least = HUGE_VAL;
    double allowed = HUGE_VAL;
    for (int step = 0; step < kSteps; ++step) {
      if (options_.progress) options_.progress({"path", step, kSteps});
      const double penalty = std::ldexp(values_.deviation[0], step - kSteps);
      lasso.solve(penalty, 1e-4, 20);
      Vector squares = detail::values_at(phi, points, lasso.theta());
      for (Index i = 0; i < held.size(); ++i) squares[i] = std::pow(squares[i] - held.y[i], 2);
      const Moments error(ConstView(squares.data(), held.size(), 1));
      path.push_back({penalty, std::sqrt(error.mean[0]), lasso.norms()});
      if (error.mean[0] < least) {
        least = error.mean[0];
        allowed = least + error.deviation[0] / std::sqrt(static_cast<double>(held.size()));
      }
      if (error.mean[0] <= allowed) chosen = step;
    }
    return {path, chosen};
  }

  /// From the least important up, drops each input whose evidence is no more than the best of d
  /// irrelevant ones could gain by chance.
  [[nodiscard]] std::vector<Index> prune(std::vector<Index> kept) const {
    const Sample used = sample_.ranked(
        0, static_cast<double>(options_.tuning_points) / static_cast<double>(sample_.size()));
    const detail::Blocks blocks{{value(used.dim()),
                                 {0},
                                 {used.size()},
                                 used.size(),
                                 used.centred(algebra_, inputs_.mean),
                                 algebra_.copy_of(used.values()),
                                 {}}};
    const FeatureMap<double> phi =
        map_of(prior_.basis, used.dim(), options_, options_.tuning_frequencies);
    const auto loss_with = [&](const std::vector<Index>& inputs) {
      Matrix<double> w(phi.frequency_count(), phi.dim());
      std::fill_n(w.data(), w.size(), 0.0);
      for (const Index c : inputs) {
        for (Index j = 0; j < w.rows(); ++j) w(j, c) = phi.frequencies()(j, c);
      }
      const auto found =
          detail::likelihood({phi.context(), w, TableOptions{.weights = phi.weights()}}, blocks,
                             {prior_.precision}, {}, false);
      return found ? found->value : HUGE_VAL;
    };
    const double threshold = std::log(static_cast<double>(used.size() * used.dim()));
    double loss = loss_with(kept);
    for (const Index input : std::vector(kept.rbegin(), kept.rend())) {
      std::vector<Index> fewer = kept;
      std::erase(fewer, input);
      if (const double without = loss_with(fewer); without < loss + threshold) {
        kept = fewer;
        loss = without;
      }
    }
    return kept;
  }

  /// The other inputs are made constant for the fit, and get zero frequencies after it.
  [[nodiscard]] detail::ModelData refit(const Basis& basis,
                                        const std::vector<Index>& selected) const {
    Sample flattened = sample_.where([](Index) { return true; });
    for (double& number : flattened.y) number += values_.mean[0];
    const auto clear_others = [&](Matrix<double>& matrix) {
      for (Index c = 0; c < matrix.cols(); ++c) {
        for (Index i = 0; i < matrix.rows() && std::ranges::count(selected, c) == 0; ++i)
          matrix(i, c) = 0;
      }
    };
    clear_others(flattened.x);
    const std::vector<Observations> groups{
        {flattened.x, value(flattened.dim()), flattened.values()}};
    const detail::ObservationReader reader(groups, options_);
    detail::ModelData model =
        fit_features(basis, reader, compute_statistics(algebra_, reader, options_), options_);
    clear_others(model.frequencies);
    model.summary.kernel.clear();
    for (Index c = 0; c < length(model.summary.lengthscales); ++c) {
      if (std::ranges::count(selected, c) == 0) model.summary.lengthscales[c] = HUGE_VAL;
    }
    if (selected.empty())
      model.summary.warnings.emplace_back(
          "no input was found to matter, so the model is a constant");
    return model;
  }

 private:
  Algebra& algebra_;
  Sample sample_;
  const FitOptions& options_;
  Moments inputs_;
  Moments values_;
  LearnedPrior prior_;
};

}  // namespace
}  // namespace tasks

VariableSelection select_variables(const Basis& basis, InputView x, InputView y,
                                   const FitOptions& options) {
  using namespace tasks;
  if (!basis.kernel)
    throw InvalidArgument("variable selection needs a kernel, not given frequencies");
  Sample sample = Sample::read(basis, x, y, options).labelled(20);
  if (Moments(sample.values()).deviation[0] == 0)
    throw InvalidArgument("the target is constant, so no input matters");
  const Selector selector(basis, std::move(sample), options);
  const auto [path, chosen] = selector.follow_path();
  const Vector& importances = path[chosen].importances;
  std::vector<Index> ranking(x.cols);
  std::iota(ranking.begin(), ranking.end(), 0);
  std::ranges::sort(ranking, {}, [&](Index c) { return std::pair(-importances[c], c); });
  const std::vector<Index> selected = selector.prune(ranking);
  std::erase_if(ranking, [&](Index c) { return std::ranges::count(selected, c) > 0; });
  ranking.insert(ranking.begin(), selected.begin(), selected.end());
  return {path, chosen, ranking, selected, {basis.context, selector.refit(basis, selected)}};
}

Model fit_derivative_lasso(const Basis& basis, InputView x, InputView y, double penalty,
                           const FitOptions& options) {
  using namespace tasks;
  detail::require_positive("the penalty", penalty);
  Sample sample = Sample::read(basis, x, y, options).labelled(1);
  const bool learns = !options.ridge || has_unset_lengthscales(basis, sample.dim());
  const LearnedPrior prior =
      learns ? learn_prior(basis, sample, options) : LearnedPrior{basis, {}, 1};
  const double ridge = options.ridge.value_or(usable_ridge(prior, sample.size()));
  const double mean = options.standardize ? Moments(sample.values()).mean[0] : 0;
  for (double& number : sample.y) number -= mean;
  const Moments inputs(sample.x.view());
  const FeatureMap<double> phi = map_of(prior.basis, sample.dim(), options);
  DerivativeLasso lasso(phi, sample.centred(detail::algebra_of(phi), inputs.mean), sample.values(),
                        inputs.scales(options.standardize), ridge);
  const bool converged = lasso.solve(penalty, options.tolerance / 100, options.max_iterations);

  detail::ModelData model =
      model_of(phi, inputs.mean, lasso.theta(), "regression", sample.size(), options);
  model.intercept = {mean};
  model.summary.lengthscales = prior.lengthscales;
  model.summary.ridge = ridge;
  model.summary.iterations = lasso.steps();
  if (!converged) {
    detail::report_unconverged(
        "the solver did not converge; allow more iterations or a larger tolerance", options,
        model.summary);
  }
  return {basis.context, std::move(model)};
}

}  // namespace drff
