#include "learning/feature_fit.hpp"

#include "kernels/kernel_spec.hpp"
#include "learning/frequency_family.hpp"
#include "learning/method_choice.hpp"
#include "learning/regression.hpp"
#include "learning/summary.hpp"
#include "learning/tuning.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {
namespace {

void check_basis(const Basis& basis, Index dim) {
  if (!basis.map) return;
  if (basis.map->kind() != MapKind::kPair)
    throw InvalidArgument("a model needs the pair map, not the phase map");
  basis.map->prepare(value(dim));  // checks the number of inputs
}

/// Refuses operators that the kernel is too rough for.
void check_orders(const std::optional<Kernel>& kernel, const ObservationReader& reader,
                  FitSummary& summary) {
  for (const Design& design : reader.designs) {
    const OperatorSet operators(design.operators);
    const auto warning = kernel ? kernel->check_gram(operators, operators) : std::nullopt;
    if (warning && summary.warnings.empty()) summary.warnings.push_back(*warning);
  }
}

FeatureMap<double> tuned_map(const Basis& basis, const Hyperparameters& chosen, Index dim,
                             const FitOptions& options) {
  if (basis.map) return *basis.map;
  Kernel kernel = basis.kernel.value_or(gaussian());
  if (!chosen.lengthscales.empty())
    kernel = with_lengthscales(kernel, chosen.lengthscales).value_or(kernel);
  return {basis.context,
          kernel,
          {dim, options.frequencies, options.seed, MapKind::kPair, options.sampler}};
}

}  // namespace

Hyperparameters tune_features(const Basis& basis, const Dataset& data, const FitOptions& options) {
  const Stage stage(basis.context, "tuning");
  FeatureLikelihood likelihood(
      basis.map ? FrequencyFamily{thinned(*basis.map, options.tuning_frequencies)}
                : draw_family(basis.context, basis.kernel.value_or(gaussian()), data, options),
      data);
  return tune(likelihood, data, options);
}

ModelData fit_features(const Basis& basis, const ObservationReader& reader,
                       const Statistics& statistics, FitOptions options) {
  Backend& backend = *basis.context.backend();
  check_basis(basis, reader.dim);
  FitSummary summary = start_summary(statistics, options);
  check_orders(basis.map ? basis.map->kernel() : basis.kernel, reader, summary);
  if (basis.map) options.frequencies = basis.map->frequency_count();
  size_features(statistics, options, summary.warnings);
  const bool tunes =
      (!basis.map && with_lengthscales(basis.kernel.value_or(gaussian()), statistics.spread)) ||
      has_unset_levels(reader.series, options);

  Dataset data = load_dataset(backend.algebra(), reader, statistics, options, tunes);
  const FittedTrend trend(backend, reader, data, options);
  trend.subtract(data.tuning);
  trend.subtract(data.validation);
  const Hyperparameters chosen =
      choose_on_first_rank(options.team, [&] { return tune_features(basis, data, options); });
  if (options.memory_bytes > 0) backend.algebra().trim();
  const FeatureMap<double> phi = tuned_map(basis, chosen, reader.dim, options);
  return solve_regression(phi, reader, data, trend, chosen, options, std::move(summary));
}

}  // namespace drff::detail
