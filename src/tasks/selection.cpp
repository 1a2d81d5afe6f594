// Variable selection. With one lengthscale for all of many inputs, no number of frequencies
// resolves the few that matter, so the lengthscales are learned first. The penalty path then ranks
// the inputs. It gives no exact zeros, so the cut is made by the marginal likelihood.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "fitting/fit_outputs.hpp"
#include "observations/fit_options.hpp"
#include "screening/preparation.hpp"
#include "screening/screening.hpp"
#include "solvers/weighted_system.hpp"
#include "tasks/derivative_lasso.hpp"
#include "tasks/sample.hpp"
#include "tasks/serial_correlation.hpp"
#include "tuning/feature_likelihood.hpp"

namespace drff {
namespace tasks {
namespace {

using detail::length;
using Path = std::vector<VariableSelection::Step>;

constexpr Index kPathFrequencies = 256;
constexpr double kLeastPrecision = 1e-3;

/// A smaller ridge would be lost beside the penalty on a vanishing derivative.
double usable_ridge(const LearnedPrior& prior, Index points) {
  return std::max(1 / (static_cast<double>(points) * prior.precision), 1e-9);
}

/// The rows that count as evidence.
struct Evidence {
  Sample sample;
  Vector lengthscales{};  ///< of an exact fit
  double redundancy = 1;  ///< how many of the rows are worth one independent row
};

constexpr double kPilotRows = 512;

/// Inputs and noise that both wander slowly agree by chance for long stretches. The errors of a fit
/// of the first half, on the second, show whether the noise does.
Index shared_correlation_length(const Basis& basis, const Sample& sample,
                                const FitOptions& options) {
  const Index of_inputs = correlation_length(sample.x.view());
  if (of_inputs == 1) return 1;
  const Sample first = sample.where([&](Index i) { return 2 * i < sample.size(); })
                           .thinned(std::max<Index>(of_inputs / 16, 1));
  Sample second = sample.where([&](Index i) { return 2 * i >= sample.size(); });
  const std::vector<Observations> groups = groups_of(first);
  const Model model(basis.context, detail::PilotPlan::of_samples(kPilotRows, options)
                                       .fit(observe(basis.context, groups, options))
                                       .model);
  const Matrix<double> predicted = model.predict(second.x, value(sample.dim()));
  for (Index i = 0; i < second.size(); ++i) second.y[i] -= predicted(i, 0);
  return std::min(of_inputs, correlation_length(second.values()));
}

/// Without copies, outliers, and the rows of a chain that say the same as their neighbours.
Evidence evidence_in(const Basis& basis, const Sample& all, const FitOptions& options) {
  const Index lag = shared_correlation_length(basis, all, options);
  const Index stride = std::clamp<Index>(all.size() / std::max<Index>(100, 12 * all.dim()), 1,
                                         std::max<Index>(lag / 2, 1));
  const Sample sample = all.thinned(stride);
  const std::vector<Observations> groups = groups_of(sample);
  detail::Observed observed = observe(basis.context, groups, options);
  settle_spread(observed);
  const detail::Screened found =
      screen(observed, detail::PilotPlan::of_samples(kPilotRows, options));
  return {kept_by(found.rest.reader, sample), found.pilot.model.summary.lengthscales,
          std::max(static_cast<double>(lag) / static_cast<double>(2 * stride), 1.0)};
}

class Selector {
 public:
  Selector(const Basis& basis, Evidence evidence, const FitOptions& options)
      : algebra_(basis.context.backend()->algebra()),
        sample_(std::move(evidence.sample)),
        redundancy_(evidence.redundancy),
        options_(options),
        inputs_(sample_.x.view()),
        values_(sample_.values()),
        prior_(learn_prior(basis, sample_, options, evidence.lengthscales)) {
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
    DerivativeLasso lasso(
        phi, seen.centred(algebra_, inputs_.mean), seen.values(), inputs_.scales(),
        options_.ridge.value_or(usable_ridge(prior_, sample_.size())), !options_.ridge);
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

  /// A function that is rougher than the kernel can use spare inputs as a kind of noise. Exact
  /// fits, which choose their smoothness, test the weakest again until one is beyond doubt.
  [[nodiscard]] std::vector<Index> confirm(std::vector<Index> kept) const {
    constexpr double kRows = 1024;
    constexpr double kLeastEvidence = 3;
    constexpr double kAmple = 30;
    if (kept.size() < 2) return kept;
    const auto loss_with = [&](const std::vector<Index>& inputs) {
      Sample part{Matrix<double>(sample_.size(), length(inputs)), sample_.y};
      for (Index k = 0; k < part.x.size(); ++k)
        part.x.data()[k] = sample_.x(k / part.dim(), inputs[k % part.dim()]);
      const std::vector<Observations> groups = groups_of(part);
      const FitOptions plain{.progress = options_.progress};
      return detail::PilotPlan::of_samples(kRows, options_)
          .fit({{prior_.basis.context, groups, plain}, plain})
          .inspection.loss;
    };
    double loss = loss_with(kept);
    for (Index k = length(kept) - 1; k > 0; --k) {
      std::vector<Index> fewer = kept;
      std::erase(fewer, kept[k]);
      const double without = loss_with(fewer);
      if (without > loss + kAmple) break;
      if (without < loss + kLeastEvidence) std::tie(kept, loss) = std::tie(fewer, without);
    }
    return kept;
  }

  /// From the least important up, drops each input whose evidence is no more than the best of d
  /// irrelevant ones could gain by chance. What a dropped input explained becomes noise, so the
  /// noise is fitted again each time.
  [[nodiscard]] std::vector<Index> prune(std::vector<Index> kept) const {
    const Sample used = sample_.ranked(
        0, static_cast<double>(options_.tuning_points) / static_cast<double>(sample_.size()));
    detail::Block block({value(used.dim()), {0}});
    block.numbers.resize(used.size());
    block.points = download(algebra_, used.centred(algebra_, inputs_.mean));
    block.values = used.y;
    const detail::ResidentBlocks blocks{{*prior_.basis.context.backend(), block}};
    const FeatureMap<double> phi =
        map_of(prior_.basis, used.dim(), options_,
               std::min(options_.tuning_frequencies, 2 * kPathFrequencies));
    const auto loss_with = [&](const std::vector<Index>& inputs, double& precision, double enough) {
      Matrix<double> w(phi.frequency_count(), phi.dim());
      std::fill_n(w.data(), w.size(), 0.0);
      for (const Index c : inputs) {
        for (Index j = 0; j < w.rows(); ++j) w(j, c) = phi.frequencies()(j, c);
      }
      const FeatureMap<double> reduced(phi.context(), w, TableOptions{.weights = phi.weights()});
      double least = HUGE_VAL;
      double trial = precision;
      while (least >= enough && trial > kLeastPrecision * std::min(prior_.precision, 1.0)) {
        const auto found = detail::likelihood(reduced, blocks, {trial}, {}, false);
        if (found && found->value > least) break;
        if (found) std::tie(least, precision) = std::pair(found->value, trial);
        trial /= 8;
      }
      return least;
    };
    const double threshold = redundancy_ * std::log(static_cast<double>(used.size() * used.dim()));
    double precision = prior_.precision;
    double loss = loss_with(kept, precision, -HUGE_VAL);
    for (const Index input : std::vector(kept.rbegin(), kept.rend())) {
      std::vector<Index> fewer = kept;
      std::erase(fewer, input);
      double lower = precision;
      if (const double without = loss_with(fewer, lower, loss + 1); without < loss + threshold)
        std::tie(kept, loss, precision) = std::tie(fewer, without, lower);
    }
    if (loss_with({}, precision, -HUGE_VAL) < loss + threshold * static_cast<double>(kept.size()))
      kept.clear();
    return kept;
  }

 private:
  Algebra& algebra_;
  Sample sample_;
  double redundancy_;
  const FitOptions& options_;
  Moments inputs_;
  Moments values_;
  LearnedPrior prior_;
};

/// The other inputs are made constant for the fit, and get zero frequencies after it.
detail::ModelData refit(const Basis& basis, const Sample& sample, const FitOptions& options,
                        const std::vector<Index>& selected) {
  Sample flattened = sample.where([](Index) { return true; });
  const auto clear_others = [&](Matrix<double>& matrix) {
    for (Index c = 0; c < matrix.cols(); ++c) {
      for (Index i = 0; i < matrix.rows() && std::ranges::count(selected, c) == 0; ++i)
        matrix(i, c) = 0;
    }
  };
  clear_others(flattened.x);
  const std::vector<Observations> groups = groups_of(flattened);
  const detail::ObservationReader reader(basis.context, groups, options);
  FitOptions on_features = options;
  on_features.method = Method::kFeatures;
  on_features.structure = Structure::kNone;
  detail::ModelData model = fit_outputs(basis, reader, on_features);
  clear_others(model.frequencies);
  model.summary.kernel.clear();
  for (Index c = 0; c < length(model.summary.lengthscales); ++c) {
    if (std::ranges::count(selected, c) == 0) model.summary.lengthscales[c] = HUGE_VAL;
  }
  if (!selected.empty()) return model;
  model.summary.warnings.clear();
  model.summary.findings.clear();
  detail::warn(model.summary,
               {"no_signal", "no input was found to matter, so the model is a constant"});
  return model;
}

}  // namespace
}  // namespace tasks

VariableSelection select_variables(const Basis& basis, InputView x, InputView y,
                                   const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
  using namespace tasks;
  if (!basis.kernel)
    throw InvalidArgument("variable selection needs a kernel, not given frequencies");
  const Sample all = Sample::read(basis, x, y, options);
  const Sample sample = all.labelled(20);
  if (Moments(sample.values()).deviation[0] == 0)
    throw InvalidArgument("the target is constant, so no input matters");
  const Selector selector(basis, evidence_in(basis, sample, options), options);
  const auto [path, chosen] = selector.follow_path();
  const Vector& importances = path[chosen].importances;
  std::vector<Index> ranking(x.cols);
  std::iota(ranking.begin(), ranking.end(), 0);
  std::ranges::sort(ranking, {}, [&](Index c) { return std::pair(-importances[c], c); });
  const std::vector<Index> selected = selector.confirm(selector.prune(ranking));
  std::erase_if(ranking, [&](Index c) { return std::ranges::count(selected, c) > 0; });
  ranking.insert(ranking.begin(), selected.begin(), selected.end());
  return {path, chosen, ranking, selected, {basis.context, refit(basis, all, options, selected)}};
}

Model fit_derivative_lasso(const Basis& basis, InputView x, InputView y, double penalty,
                           const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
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
                        inputs.scales(options.standardize), ridge, !options.ridge);
  const bool converged = lasso.solve(penalty, options.tolerance / 100, options.max_iterations);

  detail::ModelData model =
      model_of(phi, inputs.mean, lasso.theta(), "regression", sample, options);
  model.intercept = {mean};
  model.summary.lengthscales = prior.lengthscales;
  model.summary.ridge = lasso.ridge();
  model.summary.iterations = lasso.steps();
  if (!converged) {
    detail::report_unconverged(
        "the solver did not converge; allow more iterations or a larger tolerance", options,
        model.summary);
  }
  return {basis.context, std::move(model)};
}

}  // namespace drff
