// The hinge and epsilon-insensitive losses.
#include <algorithm>
#include <set>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "solvers/working_set.hpp"
#include "tasks/sample.hpp"

namespace drff {
namespace tasks {
namespace {

/// For tuning.
constexpr Index kFrequencies = 256;

class MarginFit {
 public:
  /// The values are labels +-1 if there is no `epsilon`.
  MarginFit(const Basis& basis, Sample sample, std::optional<double> epsilon,
            const FitOptions& options)
      : basis_(basis),
        algebra_(basis.context.backend()->algebra()),
        sample_(std::move(sample)),
        epsilon_(epsilon),
        options_(options),
        centre_(Moments(sample_.x.view()).mean) {}

  detail::ModelData run(const char* task) {
    Vector lengthscales;
    if (has_unset_lengthscales(basis_, sample_.dim())) {
      FitOptions rough = options_;
      rough.tuning_frequencies = std::min(options_.tuning_frequencies, kFrequencies);
      const LearnedPrior prior = learn_prior(basis_, sample_, rough);
      lengthscales = prior.lengthscales;
      basis_ = prior.basis;
    }
    const auto count = static_cast<double>(sample_.size());
    const double cost = options_.ridge ? 1 / (2 * count * *options_.ridge) : choose_cost();
    const FeatureMap<double> phi = map_of(basis_, sample_.dim(), options_);
    const detail::MarginSolution solution =
        solve_margins(phi, problem_of(sample_, cost), options_.tolerance / 100, options_);

    detail::ModelData model = model_of(phi, centre_, solution.theta, task, sample_, options_);
    FitSummary& summary = model.summary;
    summary.lengthscales = std::move(lengthscales);
    summary.ridge = options_.ridge.value_or(1 / (2 * count * cost));
    summary.solver = "interior-point";
    summary.iterations = solution.iterations;
    summary.residual = solution.gap;
    summary.validation_points = validated_;
    summary.validation_losses = losses_;
    if (solution.gap <= options_.tolerance) return model;
    const std::string message = detail::cat(
        "the solver did not converge: the duality gap is ", detail::rounded(solution.gap, 2),
        " and the tolerance ", options_.tolerance, "; use a larger ridge or tolerance");
    detail::report_unconverged(message, options_, summary);
    return model;
  }

 private:
  [[nodiscard]] detail::MarginProblem problem_of(const Sample& sample, double cost) const {
    detail::MarginProblem problem{sample.centred(algebra_, centre_), sample.y,
                                  Vector(sample.size(), 1), cost};
    if (!epsilon_) return problem;
    problem.signs.assign(sample.size(), 1);
    problem.signs.resize(2 * sample.size(), -1);
    problem.levels = problem.signs;
    for (Index k = 0; k < 2 * sample.size(); ++k)
      problem.levels[k] = problem.signs[k] * sample.y[k % sample.size()] - *epsilon_;
    return problem;
  }

  /// C rises until the loss on held-out points has twice failed to fall.
  double choose_cost() {
    constexpr Index kFewestToValidate = 5;
    const double used = std::min(
        1.0, static_cast<double>(options_.tuning_points) / static_cast<double>(sample_.size()));
    const Sample held = sample_.ranked(0, used / 4);
    const Sample seen = sample_.ranked(used / 4, used);
    if (std::min(held.size(), seen.size()) < kFewestToValidate) return 10;
    const FeatureMap<double> phi = map_of(basis_, sample_.dim(), options_,
                                          std::min(kFrequencies, options_.tuning_frequencies));
    const detail::MarginProblem check = problem_of(held, 1);
    double chosen = 0;
    double least = HUGE_VAL;
    for (int power = -1, failures = 0; power <= 6 && failures < 2; ++power) {
      const double cost = std::pow(5.0, power);
      if (options_.progress) options_.progress({"tuning", power + 2, 8});
      const detail::MarginSolution solution = solve_margins(phi, problem_of(seen, cost), 1e-3, {});
      const double loss = check.loss(detail::values_at(phi, check.points, solution.theta)) /
                          static_cast<double>(held.size());
      if (!(loss < 0.99 * least)) {
        ++failures;
        continue;
      }
      least = loss;
      chosen = cost;
    }
    validated_ = held.size();
    losses_ = {least, check.loss({0}) / static_cast<double>(held.size())};
    return chosen;
  }

  Basis basis_;
  Algebra& algebra_;
  Sample sample_;
  std::optional<double> epsilon_;
  const FitOptions& options_;
  Vector centre_;
  Index validated_ = 0;
  Vector losses_;
};

}  // namespace
}  // namespace tasks

Model fit_hinge(const Basis& basis, InputView x, InputView labels, const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
  tasks::Sample sample = tasks::Sample::read(basis, x, labels, options).labelled(1);
  const std::set<double> classes(sample.y.begin(), sample.y.end());
  if (classes.size() != 2) {
    throw InvalidArgument(
        classes.size() == 1
            ? detail::cat("the hinge loss needs two classes, but every label is ", sample.y[0])
            : detail::cat("the hinge loss needs two classes, but there are ", classes.size(),
                          " distinct labels"));
  }
  for (double& label : sample.y) label = label == *classes.begin() ? -1 : 1;
  detail::ModelData model =
      tasks::MarginFit(basis, std::move(sample), {}, options).run("classification");
  model.summary.classes.assign(classes.begin(), classes.end());
  return {basis.context, std::move(model)};
}

Model fit_epsilon_insensitive(const Basis& basis, InputView x, InputView y,
                              std::optional<double> epsilon, const FitOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const detail::Computation computation(basis.context);
  if (epsilon != 0) detail::require_positive("epsilon, unless it is 0,", epsilon.value_or(1));
  tasks::Sample sample = tasks::Sample::read(basis, x, y, options).labelled(1);
  const tasks::Moments moments(sample.values());
  const double mean = options.standardize ? moments.mean[0] : 0;
  const double scale = moments.scales(options.standardize)[0];
  for (double& number : sample.y) number = (number - mean) / scale;
  detail::ModelData model =
      tasks::MarginFit(basis, std::move(sample), epsilon ? *epsilon / scale : 0.1, options)
          .run("regression");
  std::for_each_n(model.coefficients.data(), model.coefficients.size(),
                  [&](double& entry) { entry *= scale; });
  for (double& loss : model.summary.validation_losses) loss *= scale;
  model.intercept = {mean};
  return {basis.context, std::move(model)};
}

}  // namespace drff
