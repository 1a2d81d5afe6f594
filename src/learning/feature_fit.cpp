#include "learning/feature_fit.hpp"

#include "base/require.hpp"
#include "drff/limits.hpp"
#include "kernels/kernel_spec.hpp"
#include "learning/frequency_family.hpp"
#include "learning/regression.hpp"
#include "learning/tuning.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {
namespace {

void check_basis(const Basis& basis, Index dim, const FitOptions& options) {
  if (!basis.map) {
    require_between("the number of frequencies", options.frequencies, 1, limits::kMaxFrequencies);
    return;
  }
  if (basis.map->kind() != MapKind::kPair)
    throw InvalidArgument("a model needs the pair map, not the phase map");
  basis.map->prepare(value(dim));  // checks the number of inputs
}

/// Refuses operators that the kernel is too rough for.
FitSummary start_summary(const std::optional<Kernel>& kernel, const ObservationReader& reader,
                         const FitOptions& options) {
  FitSummary summary;
  summary.input_names = options.input_names;
  summary.output_names = options.output_names;
  summary.points = reader.sites;
  summary.ridge = options.ridge.value_or(0);
  for (const Design& design : reader.designs) {
    const OperatorSet operators(design.operators);
    const auto warning = kernel ? kernel->check_gram(operators, operators) : std::nullopt;
    if (warning && summary.warnings.empty()) summary.warnings.push_back(*warning);
  }
  return summary;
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
                       const FitOptions& options) {
  check_basis(basis, reader.dim, options);
  FitSummary summary =
      start_summary(basis.map ? basis.map->kernel() : basis.kernel, reader, options);
  const bool tunes = (basis.kernel && with_lengthscales(*basis.kernel, Vector(reader.dim, 1))) ||
                     has_unset_levels(reader.series, options);

  const Dataset data = load_dataset(basis.context.backend()->algebra(), reader, options, tunes);
  const Hyperparameters chosen =
      choose_on_first_rank(options.team, [&] { return tune_features(basis, data, options); });
  const FeatureMap<double> phi = tuned_map(basis, chosen, reader.dim, options);
  return solve_regression(phi, reader, data, chosen, options, std::move(summary));
}

}  // namespace drff::detail
