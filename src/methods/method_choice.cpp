#include "methods/method_choice.hpp"

#include <algorithm>
#include <cmath>

#include "base/host_memory.hpp"
#include "kernels/kernel_spec.hpp"
#include "maps/exact_blocks.hpp"
#include "methods/exact_cost.hpp"
#include "methods/exact_process.hpp"
#include "observations/fit_options.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// On more points, other methods may beat the exact process, and there are enough to hold some out.
constexpr Index kMostSitesUnraced = 2500;
constexpr Index kLeastSitesRaced = 100;
constexpr double kShareOfFreeMemory = 0.5;
/// Tuning on fewer observations than this, out of more, would lose what the exact process gains.
constexpr double kLeastTuningRows = 100;

bool asks_for_features(const Basis& basis, const FitOptions& options) {
  return basis.map || options.frequencies > 0 || options.ridge ||
         options.sampler != Sampler::kBest || options.solver != Solver::kAuto;
}

bool has_exact_derivatives(const Kernel& kernel) {
  return kernel.spec().all_factors([](const Factor& factor) { return !factor.custom; });
}

void check_exact(const Basis& basis, const FitOptions& options) {
  if (basis.map || options.sampler == Sampler::kGrid)
    throw InvalidArgument("an exact fit needs a kernel, not given frequencies or a grid");
  if (basis.kernel && !has_exact_derivatives(*basis.kernel))
    throw InvalidArgument("a custom spectrum has no exact derivatives; use the method features");
}

/// Each rank holds the whole problem.
double allowed_bytes(const Context& context, const FitOptions& options) {
  auto bytes = static_cast<double>(options.memory_bytes);
  if (bytes == 0) {
    const Index free =
        std::min(available_host_bytes(), context.backend()->algebra().available_bytes());
    bytes = kShareOfFreeMemory * static_cast<double>(free) / options.team.size_on_node();
  }
  for (const Vector& other : gather(options.team, Vector{bytes})) bytes = std::min(bytes, other[0]);
  return bytes;
}

std::string memory_shortfall(const Statistics& data, double needed, double allowed,
                             const FitOptions& options) {
  return cat("an exact fit of ", data.observations, " observations needs ", format_bytes(needed),
             " but may take ", format_bytes(allowed),
             options.memory_bytes > 0 ? "" : ", which is half of the free memory");
}

}  // namespace

void check_basis(const Basis& basis, const ObservationReader& reader, const FitOptions& options) {
  if (options.method == Method::kExact) check_exact(basis, options);
  if (options.method == Method::kLearned && options.sampler == Sampler::kGrid && !basis.map)
    throw InvalidArgument("learned frequencies cannot stay on a grid");
  if (basis.map && basis.map->kind() != MapKind::kPair)
    throw InvalidArgument("a model needs the pair map, not the phase map");
  if (basis.map) basis.map->prepare(value(reader.dim));  // checks the number of inputs
  const std::optional<Kernel>& kernel = basis.map ? basis.map->kernel() : basis.kernel;
  for (const Design& design : reader.designs) {
    const OperatorSet operators(design.operators);
    if (kernel) std::ignore = kernel->check_gram(operators, operators);
  }
}

MethodChoice choose_method(const Basis& basis, const ObservationReader& reader,
                           const Statistics& data, const FitOptions& options) {
  using Route = MethodChoice::Route;
  const bool insists = options.method == Method::kExact;
  if (!insists && (options.method != Method::kAuto || asks_for_features(basis, options))) return {};
  const Kernel kernel = basis.kernel.value_or(gaussian());
  if (!has_exact_derivatives(kernel))
    return {.reason = "features, since a custom spectrum has no exact derivatives"};
  const auto features_since = [](const std::string& cause, std::string_view remedy) {
    return MethodChoice{.reason = "features, since " + cause,
                        .warning = cat("features were used, since ", cause, "; ", remedy)};
  };
  // A released program may capture a default model's predictions in a CUDA graph.
  const Index on_host = runs_on(basis.context, kernel) ? 0 : 1;
  if (!insists && std::ranges::max(gather(options.team, std::vector{on_host}))[0] > 0) {
    return features_since("a GPU has no exact formulas for this kernel",
                          "the method exact would evaluate it on the host, and be more accurate");
  }

  const double allowed = allowed_bytes(basis.context, options);
  if (options.solver == Solver::kCg) return {.route = Route::kExactByCg, .most_bytes = allowed};
  const auto rows = static_cast<double>(data.observations);
  const Index columns = exact_trend(!basis.kernel, data, options).count + reader.outputs;
  const double needed = ExactCost::bytes(rows, static_cast<double>(columns), options.posterior);
  if (insists && needed > allowed) {
    throw OutOfMemory(memory_shortfall(data, needed, allowed, options) +
                      "; use the method features or auto, or the solver cg, or allow more memory");
  }
  const bool learns_lengthscales = with_lengthscales(kernel, data.spread).has_value();
  const double most_seconds =
      2 * kExactShareOfBudget * options.budget_seconds;  // with leave-one-out
  const bool is_affordable = needed <= allowed && ExactCost::algebra_seconds(rows) <= most_seconds;
  const bool can_race = !insists && options.validation_share > 0 &&
                        data.observed_sites() >= kLeastSitesRaced &&
                        (learns_lengthscales || !is_affordable);
  if (can_race && (!is_affordable || data.observed_sites() > kMostSitesUnraced))
    return {.route = Route::kRace, .most_bytes = allowed};
  if (!insists && !is_affordable) {
    return features_since(needed > allowed ? memory_shortfall(data, needed, allowed, options)
                                           : "an exact fit would exceed the budget",
                          "they may be less accurate");
  }

  const Sites sites = gather_sites(basis.context.backend()->algebra(), reader, data, options.team);
  const ExactCost cost(kernel, sites);
  const double share = cost.tuning_share({}, learns_lengthscales, HUGE_VAL);
  if (!insists &&
      (cost.seconds() > most_seconds || (share < 1 && share * rows < kLeastTuningRows))) {
    return features_since("this kernel's exact derivatives would be slow for these observations",
                          "the method exact may be more accurate");
  }
  return {Route::kExact, allowed,
          insists ? ""
                  : cat("the exact process, since ", counted(data.observations, "observation"),
                        " can afford it")};
}

void size_features(const Statistics& data, FitOptions& options,
                   std::vector<std::string>& warnings) {
  // The rest is for the observations and the tiles. Less than the least is nothing beside the
  // program.
  constexpr double kMatrixShare = 0.625;
  constexpr double kLeastBytes = 24 << 20;
  constexpr Index kStep = 64;
  const bool is_given = options.frequencies > 0;
  options.frequencies = frequency_count(options);
  if (options.memory_bytes == 0) return;
  const double allowed =
      std::max(kMatrixShare * static_cast<double>(options.memory_bytes), kLeastBytes);
  while (!is_given && feature_bytes(options.frequencies) > allowed) options.frequencies -= kStep;
  Index& tuned = options.tuning_frequencies =
      std::min(options.tuning_frequencies, options.frequencies);
  while (tuned > 2 * kStep &&
         feature_tuning_bytes(tuned, std::min(options.tuning_points, data.observations)) > allowed)
    tuned -= kStep;

  if (options.frequencies < kDefaultFrequencies && !is_given) {
    warnings.push_back(cat("the memory allows only ", options.frequencies,
                           " frequencies; more would be more accurate"));
  }
  Index& factored = options.preconditioner_frequencies;
  const bool iterates =
      options.solver == Solver::kCg ||
      (options.solver == Solver::kAuto && options.frequencies > kMostDirectFrequencies);
  if (iterates && factored == 0) {
    factored = default_preconditioner(options.frequencies);
    while (feature_bytes(factored) > allowed && options.frequencies > factored) factored -= kStep;
  }
  const double needed =
      feature_bytes(iterates ? std::min(factored, options.frequencies) : options.frequencies);
  if (needed <= std::max(allowed, static_cast<double>(options.memory_bytes))) return;
  warnings.push_back(
      cat("the matrices of ", options.frequencies, " frequencies take ", format_bytes(needed),
          ", which is more than the memory given; use fewer, or cg with a smaller preconditioner"));
}

}  // namespace drff::detail
