#include "methods/feature_process.hpp"

#include "drff/checks.hpp"
#include "kernels/kernel_spec.hpp"
#include "methods/feature_solve.hpp"
#include "methods/method_choice.hpp"
#include "observations/fit_options.hpp"
#include "priors/slopes.hpp"
#include "solvers/normal_matrix.hpp"
#include "tuning/feature_objective.hpp"
#include "tuning/feature_search.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// Warns of operators whose features have no variance under the kernel.
void check_orders(const std::optional<Kernel>& kernel, const ObservationReader& reader,
                  FitSummary& summary) {
  for (const Design& design : reader.designs) {
    const OperatorSet operators(design.operators);
    const auto warning = kernel ? kernel->check_gram(operators, operators) : std::nullopt;
    if (warning && summary.warnings.empty()) summary.warnings.push_back(*warning);
  }
}

}  // namespace

Hyperparameters tune_features(const Basis& basis, const Dataset& data, const FitOptions& options,
                              const Vector& guess) {
  const Stage stage(basis.context, "tuning");
  FeatureLikelihood likelihood(
      basis.map ? FrequencyFamily{thinned(*basis.map, options.tuning_frequencies)}
                : draw_family(basis.context, basis.kernel.value_or(gaussian()), data, options),
      data);
  return tune(likelihood, data, options, guess);
}

FeatureFitter::FeatureFitter(const Basis& basis, const ObservationReader& reader, Dataset data,
                             const FitOptions& options, const FitSummary* exact)
    : basis_(basis),
      reader_(reader),
      data_(std::move(data)),
      options_(options),
      exact_(exact),
      trend_(*basis.context.backend(), reader, data_, options) {
  for (Blocks* blocks : {&data_.tuning, &data_.validation, &data_.calibration})
    trend_.subtract(*blocks);
}

Hyperparameters FeatureFitter::tune(Index frequencies) const {
  FitOptions sized = options_;
  sized.frequencies = frequencies;
  Hyperparameters chosen = choose_on_first_rank(options_.team, [&] {
    return tune_features(basis_, data_, sized, exact_ == nullptr ? Vector() : exact_->lengthscales);
  });
  if (options_.memory_bytes > 0) basis_.context.backend()->algebra().trim();
  return chosen;
}

Vector FeatureFitter::extent() const {
  constexpr double kWithMargins = 1.2;
  Vector ranges = options_.extent;
  for (Index c = 0; c < reader_.dim && options_.extent.empty(); ++c)
    ranges.push_back(kWithMargins * (data_.box[reader_.dim + c] - data_.box[c]));
  return ranges;
}

FeatureMap<double> FeatureFitter::map_of(const Hyperparameters& chosen, Index frequencies,
                                         Sampler sampler) const {
  if (basis_.map) return *basis_.map;
  Kernel kernel = basis_.kernel.value_or(gaussian());
  if (!chosen.lengthscales.empty())
    kernel = with_lengthscales(kernel, chosen.lengthscales).value_or(kernel);
  return {basis_.context,
          kernel,
          {reader_.dim, frequencies, options_.seed, MapKind::kPair, sampler,
           sampler == Sampler::kGrid ? extent() : Vector()}};
}

ModelData FeatureFitter::solve_on(const FeatureMap<double>& phi, const Hyperparameters& chosen,
                                  const RegressionExtras& extras) const {
  return solve_regression(phi, reader_, data_, trend_, chosen, options_,
                          start_summary(data_, options_), extras);
}

ModelData FeatureFitter::solve(const Hyperparameters& chosen, Index frequencies, Sampler sampler,
                               bool searches_ridge) const {
  const FeatureMap<double> phi = map_of(chosen, frequencies, sampler);
  ModelData model = solve_on(phi, chosen, {searches_ridge, {}, exact_});
  for (const Design& design : reader_.designs) {
    const auto starved =
        phi.kernel() ? check_terms(*phi.kernel(), phi.options(), design.operators) : std::nullopt;
    if (starved) model.summary.warnings.push_back(*starved);
  }
  if (const auto coarse = check_grid(phi); coarse && options_.sampler == Sampler::kGrid)
    model.summary.warnings.push_back(*coarse);
  return model;
}

ModelData FeatureFitter::learn(const Hyperparameters& chosen, Index frequencies,
                               const LearningPlan& plan) const {
  // A member sees a few million sites in all, so a larger sample would add little.
  constexpr double kMostSites = 1 << 18;
  Algebra& algebra = basis_.context.backend()->algebra();
  double entries = 0;
  for (const Design& design : reader_.designs)
    entries += static_cast<double>(design.sites * design.site_entries());
  const double bytes =
      options_.memory_bytes > 0 ? static_cast<double>(options_.memory_bytes) / 2 : 1 << 30;
  const double share =
      std::min(kMostSites / static_cast<double>(data_.sites), bytes / (32 * entries));
  Blocks sample = shuffled_sample(algebra, reader_, data_, share, options_);
  trend_.subtract(sample);
  // A few random frequencies may have dropped an input whose part they could not follow.
  const FeatureMap<double> start =
      map_of({within_slopes(chosen.lengthscales, data_), {}, {}}, frequencies, Sampler::kIid);
  const LearnedFrequencies learned =
      learn_frequencies(start, std::exchange(sample, {}), data_, plan, options_);

  Hyperparameters levels = chosen;
  if (has_only_learned_noise(data_, options_)) levels.precisions = learned.precisions;
  ModelData model =
      solve_on({basis_.context, ConstView(learned.frequencies.data(), frequencies, reader_.dim)},
               levels, {true, upload(algebra, learned.coefficients, reader_.outputs), exact_});
  model.summary.method = "learned";
  return model;
}

ModelData fit_features(const Basis& basis, const ObservationReader& reader,
                       const Statistics& statistics, FitOptions options, const FitSummary& pilot) {
  constexpr Index kStartingFrequencies = 256;  // learned ones need only a rough spectrum
  const bool learns = options.method == Method::kLearned;
  const bool is_grid = options.sampler == Sampler::kGrid && !basis.map;
  FitSummary first;
  check_orders(basis.map ? basis.map->kernel() : basis.kernel, reader, first);
  if (learns || is_grid) first.warnings.clear();  // they are of random frequencies
  if (basis.map) options.frequencies = basis.map->frequency_count();
  size_features(statistics, options, first.warnings);
  const bool tunes =
      learns ||
      (!basis.map && with_lengthscales(basis.kernel.value_or(gaussian()), statistics.spread)) ||
      has_unset_levels(reader.series, options);

  Dataset data =
      load_dataset(basis.context.backend()->algebra(), reader, statistics, options, tunes);
  const bool calibrates = data.validation_sites > 0 && !options.ridge && !options.amplitude;
  const FeatureFitter fitter(basis, reader, std::move(data), options,
                             calibrates ? &pilot : nullptr);
  const Index m = options.frequencies;
  const Hyperparameters chosen = fitter.tune(learns ? std::min(m, kStartingFrequencies) : m);
  const double effort =
      options.budget_seconds /
      std::max(FitOptions().budget_seconds, 2 * LearningPlan(statistics, m, 1).seconds());
  ModelData model =
      learns ? fitter.learn(chosen, m, {statistics, m, effort})
             : fitter.solve(chosen, m, options.sampler, is_grid && m <= kMostDirectFrequencies);
  model.summary.warnings.insert(model.summary.warnings.begin(), first.warnings.begin(),
                                first.warnings.end());
  return model;
}

}  // namespace drff::detail
