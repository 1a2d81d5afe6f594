#include "fitting/fit_outputs.hpp"

#include "drff/exact.hpp"
#include "fitting/large_fit.hpp"
#include "fitting/output_groups.hpp"
#include "kernels/kernel_spec.hpp"
#include "methods/exact_process.hpp"
#include "methods/feature_process.hpp"
#include "methods/method_choice.hpp"
#include "models/parts.hpp"
#include "observations/fit_options.hpp"
#include "screening/fit_warnings.hpp"
#include "screening/preparation.hpp"
#include "screening/screening.hpp"
#include "tuning/feature_search.hpp"

namespace drff::detail {
namespace {

using Route = MethodChoice::Route;

bool learns_lengthscales(const Basis& basis, Index dim) {
  return !basis.map && with_lengthscales(basis.kernel.value_or(gaussian()), Vector(dim, 1));
}

/// A ridge or an amplitude states the model, which is then fitted to the observations as they are.
bool is_free(const FitOptions& options) {
  return !options.ridge && !options.amplitude && options.validation_share > 0;
}

/// Features are judged by a pilot with about as many observations as they have columns. Every row
/// is compared with the pilot, so on very many it is smaller.
PilotPlan plan_for(const MethodChoice& choice, const Basis& basis, const Observed& observed) {
  constexpr double kMostPairs = 4e9;
  if (choice.route == Route::kExact) return {basis.kernel, choice.most_bytes};
  const Index m = basis.map ? basis.map->frequency_count() : frequency_count(observed.options);
  const double wanted = choice.route == Route::kFeatures ? 2 * static_cast<double>(m) : 1024;
  return PilotPlan::of_samples(
      std::clamp(std::min(wanted, kMostPairs / static_cast<double>(observed.data.sites)), 512.0,
                 1536.0),
      observed.options);
}

/// `pilot` has no series if there is none.
ModelData fit_by(const MethodChoice& choice, const Basis& basis, const Observed& observed,
                 const FitSummary& pilot) {
  const auto& [context, reader, options, data] = observed;
  switch (choice.route) {
    case Route::kFeatures:
      return fit_features(basis, reader, data, options, pilot);
    case Route::kExactByCg:
      return fit_exact_by_cg(basis, reader, data, options, choice.most_bytes);
    case Route::kRace:
      return fit_by_validation(basis, reader, data, options, choice.most_bytes);
    case Route::kExact:
      break;
  }
  Sites sites = gather_sites(observed.algebra(), reader, data, options.team);
  const ExactFitter fitter(context, basis.kernel, data, sites, options, choice.most_bytes);
  return fitter.solve(std::move(sites), options.validation_share > 0 ? 0 : data.observations);
}

ModelData fit_screened(const MethodChoice& choice, const Basis& basis, const Observed& observed,
                       const PilotPlan& plan) {
  Screened found = screen(observed, plan);
  ModelData model = std::move(found.pilot.model);
  if (choice.route != Route::kExact) {
    const FitSummary pilot = std::exchange(model, {}).summary;
    if (choice.route == Route::kFeatures &&
        has_only_learned_noise(found.rest.data, observed.options))
      drop_clusters(found.rest);
    model = fit_by(choice, basis, found.rest, pilot);
    if (choice.route == Route::kFeatures) compare_with_pilot(found.rest.data, pilot, model.summary);
  }
  FitSummary& summary = model.summary;
  summary.outliers = std::move(found.outliers);
  summary.warnings.insert(summary.warnings.begin(), found.warnings.begin(), found.warnings.end());
  add_fit_warnings(found.rest.data, summary);
  return model;
}

/// A race's result is not known, and counts as the default features.
double numbers_in_model(Route route, const Basis& basis, const Observed& observed) {
  const auto& [context, reader, options, data] = observed;
  const auto triangle = [&](Index side, bool is_kept) {
    return observed.options.posterior && is_kept
               ? static_cast<double>(side) * static_cast<double>(side + 1) / 2
               : 0;
  };
  if (route == Route::kExact || route == Route::kExactByCg) {
    return static_cast<double>(data.observed_sites() * reader.dim +
                               data.observations * (1 + reader.outputs)) +
           triangle(data.observations,
                    route == Route::kExact && data.observations <= kMostStoredRows);
  }
  FitOptions sized = options;
  std::vector<std::string> ignored;
  if (basis.map) sized.frequencies = basis.map->frequency_count();
  size_features(data, sized, ignored);
  const Index m = sized.frequencies;
  const bool is_direct = options.solver == Solver::kDirect ||
                         (options.solver == Solver::kAuto && m <= kMostDirectFrequencies);
  return static_cast<double>(m * (reader.dim + 2 * reader.outputs)) + triangle(2 * m, is_direct);
}

/// Of outputs that share everything.
ModelData fit_together(const Basis& basis, const Observed& observed) {
  const MethodChoice choice =
      choose_method(basis, observed.reader, observed.data, observed.options);
  if (observed.options.team.rank() == 0)
    require_room_for_model(observed.options.model_path,
                           numbers_in_model(choice.route, basis, observed));
  const PilotPlan plan = plan_for(choice, basis, observed);
  const bool screens = is_free(observed.options) && plan.can_fit(observed);
  ModelData model =
      screens ? fit_screened(choice, basis, observed, plan) : fit_by(choice, basis, observed, {});
  if (!screens) add_fit_warnings(observed.data, model.summary);
  if (!choice.reason.empty()) model.summary.choice = choice.reason;
  if (!choice.warning.empty()) model.summary.warnings.push_back(choice.warning);
  return model;
}

struct Share {
  std::vector<Index> outputs;
  Observed observed;
  Settled repeats;
};

/// Appends the groups of these outputs, which have the same gaps.
void add_shares(const Basis& basis, const std::vector<Index>& outputs, Observed observed,
                std::vector<Share>& shares) {
  const bool learns = learns_lengthscales(basis, observed.reader.dim);
  const Settled repeats = learns || has_unset_levels(observed.reader.series, observed.options)
                              ? settle_repeats(observed)
                              : Settled();
  if (learns) settle_spread(observed);
  if (basis.map || !is_free(observed.options))
    return shares.push_back({outputs, std::move(observed), repeats});
  const bool is_fused = basis.kernel && has_exact_gram_on_gpu(*basis.kernel);
  for (std::vector<Index> group :
       group_by_errors(observed, is_fused ? basis.kernel : std::nullopt)) {
    Observed part = observed.of_outputs(group);
    for (Index& r : group) r = outputs[r];
    shares.push_back({std::move(group), std::move(part), repeats});
  }
}

}  // namespace

ModelData fit_outputs(const Basis& basis, const ObservationReader& reader,
                      const FitOptions& options) {
  check_basis(basis, reader, options);
  // A share's warnings must name its outputs as those of the whole fit.
  FitOptions labelled = options;
  for (Index r = 0; r < reader.outputs && reader.outputs > 1 && options.output_names.empty(); ++r)
    labelled.output_names.push_back(cat("output ", r));
  std::vector<Share> shares;
  for (const std::vector<Index>& outputs :
       group_by_gaps(basis.context.backend()->algebra(), reader, options)) {
    add_shares(
        basis, outputs,
        {basis.context, length(outputs) == reader.outputs ? reader : reader.of_outputs(outputs),
         options_of_outputs(labelled, outputs)},
        shares);
  }
  std::ranges::sort(shares, {}, &Share::outputs);
  std::vector<ModelData> parts;
  OutputGroups groups;
  for (auto& [outputs, observed, repeats] : shares) {
    observed.options.budget_seconds /= static_cast<double>(shares.size());
    if (options.memory_bytes > 0)
      observed.options.memory_bytes = ceil_div(options.memory_bytes, length(shares));
    parts.push_back(fit_together(basis, observed));
    if (options.output_names.empty()) parts.back().summary.output_names.clear();
    parts.back().summary.copies = repeats.copies;
    if (!repeats.warning.empty()) parts.back().summary.warnings.push_back(repeats.warning);
    groups.push_back(outputs);
  }
  return parts.size() == 1 ? std::move(parts[0]) : join_parts(std::move(parts), groups);
}

}  // namespace drff::detail
