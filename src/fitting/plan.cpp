#include "fitting/plan.hpp"

#include "base/host_memory.hpp"
#include "kernels/kernel_spec.hpp"
#include "maps/exact_blocks.hpp"
#include "maps/radial_sum.hpp"
#include "methods/exact_cost.hpp"
#include "methods/exact_process.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

double triangle(Index side) {
  return static_cast<double>(side) * static_cast<double>(side + 1) / 2;
}

/// Each rank holds the whole problem.
double allowed_bytes(const Observed& observed) {
  const FitOptions& options = observed.options;
  auto bytes = static_cast<double>(options.memory_bytes);
  if (bytes == 0) {
    const Index free = std::min(available_host_bytes(), observed.algebra().available_bytes());
    bytes = static_cast<double>(free) / 2 / options.team.size_on_node();
  }
  for (const Vector& other : gather(options.team, Vector{bytes})) bytes = std::min(bytes, other[0]);
  return bytes;
}

/// Sets the numbers of frequencies, of the fit and of its tuning, within any bound on the memory.
/// What the caller gave for the fit itself stays, with a finding if it does not fit.
void size_features(const Statistics& data, FitOptions& options, std::vector<Finding>& findings) {
  constexpr Index kStep = 64;
  const bool is_given = options.frequencies > 0;
  Index& m = options.frequencies = frequency_count(options);
  if (options.memory_bytes == 0) return;
  const auto bytes = [&](Index count) { return feature_bytes(count * data.coupled); };
  // Less than 24 MiB is nothing beside the program.
  const double allowed =
      std::max<double>(policy::kWorkingShare * static_cast<double>(options.memory_bytes), 24 << 20);
  while (!is_given && m > kStep && bytes(m) > allowed) m -= kStep;
  Index& tuned = options.tuning_frequencies = std::min(options.tuning_frequencies, m);
  while (tuned > 2 * kStep &&
         feature_tuning_bytes(tuned * data.coupled,
                              std::min(options.tuning_points, data.observations)) > allowed)
    tuned -= kStep;
  if (m < kDefaultFrequencies && !is_given)
    findings.push_back(
        {"memory", cat("the memory allows only ", m, " frequencies; more would be more accurate")});
  Index& factored = options.preconditioner_frequencies;
  const bool iterates = options.solver == Solver::kCg ||
                        (options.solver == Solver::kAuto && m > kMostDirectFrequencies);
  if (iterates && factored == 0) {
    factored = default_preconditioner(m);
    while (factored > kStep && bytes(factored) > allowed && m > factored) factored -= kStep;
  }
  const double needed = bytes(iterates ? std::min(factored, m) : m);
  if (needed <= std::max(allowed, static_cast<double>(options.memory_bytes))) return;
  findings.push_back(
      {"memory", cat("the matrices of ", m, " frequencies take ", format_bytes(needed),
                     ", which is more than the memory given; use fewer, or cg with a smaller "
                     "preconditioner")});
}

/// Features are judged by a pilot with about as many observations as they have columns. Every row
/// is compared with the pilot, so on very many it is smaller.
double pilot_rows(const Statistics& data, double wanted) {
  return std::clamp(std::min(wanted, 4e9 / static_cast<double>(data.sites)), policy::kPilotRows / 2,
                    1.5 * policy::kPilotRows);
}

/// `cause` is empty if the options ask for features. A remedy makes it a finding.
Plan plan_features(Problem& problem, const std::string& cause = "", std::string_view remedy = "") {
  auto& [reader, options, data] = problem.observed;
  const bool is_grid = options.sampler == Sampler::kGrid && !problem.basis.map;
  Plan plan{{options.method == Method::kLearned ? learned_fitter
                                                : (is_grid ? grid_fitter : random_fitter)}};
  problem.most_bytes = HUGE_VAL;
  if (problem.basis.map) options.frequencies = problem.basis.map->frequency_count();
  size_features(data, options, plan.findings);
  const Index m = options.frequencies;
  const bool is_direct = options.solver == Solver::kDirect || options.solver == Solver::kQr ||
                         (options.solver == Solver::kAuto && m <= kMostDirectFrequencies);
  plan.pilot_rows = pilot_rows(data, 2 * static_cast<double>(m));
  plan.model_numbers = static_cast<double>(m * (reader.dim + 2 * reader.outputs * data.coupled)) +
                       (options.posterior && is_direct ? triangle(2 * m * data.coupled) : 0);
  if (!cause.empty()) plan.reason = "features, since " + cause;
  if (!remedy.empty())
    plan.findings.push_back({"fallback", cat("features were used, since ", cause, "; ", remedy)});
  return plan;
}

bool leaves_all_to_collocation(const Basis& basis, const FitOptions& options) {
  return !basis.kernel && !basis.map && !options.ridge && !options.amplitude &&
         options.trend == Trend::kAuto && options.sampler == Sampler::kBest &&
         (options.solver == Solver::kAuto || options.solver == Solver::kQr);
}

void check_collocation(const Basis& basis, const ObservationReader& reader,
                       const FitOptions& options) {
  if (options.log_output || !options.periods.values.empty())
    throw InvalidArgument(
        "collocation takes no periods and no log_output; use fit with another method");
  if (!leaves_all_to_collocation(basis, options)) {
    throw InvalidArgument(
        "collocation chooses its own frequencies and ridge, and solves by qr; for a kernel, a "
        "sampler, a ridge, an amplitude, a trend or another solver, use fit with another method");
  }
  for (const Series& series : reader.series) {
    if (series.noise.value_or(0) == 0) continue;
    throw InvalidArgument(
        cat(series.name, " has noise, but equations are to hold exactly; to mix ",
            "them with measurements, use fit and give the equations the noise 0"));
  }
}

/// A fit that has not converged is judged by its errors, like any other.
void open_to_race(Problem& problem) {
  FitOptions& options = problem.observed.options;
  problem.is_open = options.allow_unconverged = true;
  options.max_iterations = std::min<Index>(options.max_iterations, 20);
}

}  // namespace

void check_basis(const Basis& basis, const ObservationReader& reader, const FitOptions& options) {
  if (options.method == Method::kCollocation) check_collocation(basis, reader, options);
  if (options.method == Method::kExact && options.solver == Solver::kQr)
    throw InvalidArgument("the solver qr is for features, and not for an exact fit");
  if (options.method == Method::kExact && (basis.map || options.sampler == Sampler::kGrid))
    throw InvalidArgument("an exact fit needs a kernel, not given frequencies or a grid");
  if (options.method == Method::kExact && basis.kernel && !basis.kernel->spec().has_formulas())
    throw InvalidArgument("a custom spectrum has no exact derivatives; use the method features");
  if (options.method == Method::kLearned && options.sampler == Sampler::kGrid && !basis.map)
    throw InvalidArgument("learned frequencies cannot stay on a grid");
  if (basis.map && basis.map->kind() != MapKind::kPair)
    throw InvalidArgument("a model needs the pair map, not the phase map");
  if (basis.map) basis.map->prepare(value(reader.dim));  // checks the number of inputs
  const std::optional<Kernel>& kernel = basis.map ? basis.map->kernel() : basis.kernel;
  for (const Design& design : reader.designs) {
    if (kernel) std::ignore = kernel->check_gram(design.operators, design.operators);
  }
}

bool may_be_equations(const Basis& basis, const Observed& observed) {
  const std::vector<Series>& series = observed.data.series;
  return observed.options.method == Method::kAuto && !observed.options.log_output &&
         observed.options.periods.values.empty() &&
         leaves_all_to_collocation(basis, observed.options) &&
         std::ranges::any_of(series, &Series::is_condition) &&
         std::ranges::none_of(series, [](const Series& one) { return one.noise > 0; });
}

bool asks_for_features(const Basis& basis, const FitOptions& options) {
  return options.method != Method::kAuto || basis.map || options.frequencies > 0 || options.ridge ||
         options.sampler != Sampler::kBest || options.solver != Solver::kAuto;
}

void plan_terms(const Problem& problem, Plan& plan) {
  const auto& [reader, options, data] = problem.observed;
  const std::optional<Kernel>& named = problem.basis.kernel;
  const bool has_terms =
      named ? is_radial_sum(*named) && KernelShape::of_named(*named, data).terms.size() > 1
            : !problem.shape.terms.empty();
  const auto place = std::ranges::find(plan.methods, &random_fitter);
  if (has_terms && place != plan.methods.end() && !problem.best_exact.series.empty() &&
      options.sampler != Sampler::kOrthogonal && options.sampler != Sampler::kHadamard)
    plan.methods.insert(place, terms_fitter);
}

Plan make_plan(Problem& problem) {
  const Basis& basis = problem.basis;
  const auto& [reader, options, data] = problem.observed;
  if (options.method == Method::kCollocation) {
    problem.most_bytes = allowed_bytes(problem.observed);
    return {{collocation_fitter}};
  }
  const bool insists = options.method == Method::kExact;
  if (!insists && asks_for_features(basis, options)) return plan_features(problem);
  const Kernel kernel = basis.kernel.value_or(gaussian());
  if (!kernel.spec().has_formulas())
    return plan_features(problem, "a custom spectrum has no exact derivatives");
  // A released program may capture a default model's predictions in a CUDA graph.
  const Index on_host = runs_on(basis.context, kernel) || is_radial_sum(kernel) ? 0 : 1;
  if (!insists && std::ranges::max(gather(options.team, std::vector{on_host}))[0] > 0) {
    return plan_features(problem, "a GPU has no exact formulas for this kernel",
                         "the method exact would evaluate it on the host, and be more accurate");
  }

  const double allowed = problem.most_bytes = allowed_bytes(problem.observed);
  const auto numbers = static_cast<double>(data.observed_sites() * reader.dim +
                                           data.observations * (1 + reader.outputs));
  if (options.solver == Solver::kCg)
    return {{iterative_fitter}, pilot_rows(data, policy::kPilotRows), numbers};
  const auto rows = static_cast<double>(data.observations);
  const Index columns =
      exact_trend(!basis.kernel, data, options).count * data.coupled + reader.outputs;
  const double needed = ExactCost::bytes(rows, static_cast<double>(columns), options.posterior);
  const std::string shortfall =
      cat("an exact fit of ", data.observations, " observations needs ", format_bytes(needed),
          " but may take ", format_bytes(allowed),
          options.memory_bytes > 0 ? "" : ", which is half of the free memory");
  if (insists && needed > allowed)
    throw OutOfMemory(shortfall +
                      "; use the method features or auto, or the solver cg, or allow more memory");

  const bool learns = learns_lengthscales(basis, reader.dim);
  const double most_seconds =
      2 * policy::kExactShareOfBudget * options.budget_seconds;  // with leave-one-out
  const bool is_affordable = needed <= allowed && ExactCost::algebra_seconds(rows) <= most_seconds;
  const bool can_race = !insists && options.validation_share > 0 && data.observed_sites() >= 100 &&
                        (learns || !is_affordable);
  if (can_race &&
      (!is_affordable || static_cast<double>(data.observed_sites()) > policy::kMostWholeSites)) {
    open_to_race(problem);
    problem.most_bytes *= policy::kWorkingShare;
    return {{exact_fitter, random_fitter, grid_fitter, learned_fitter, iterative_fitter},
            pilot_rows(data, policy::kPilotRows),
            options.posterior ? triangle(2 * kDefaultFrequencies) : 0};
  }
  if (!insists && !is_affordable) {
    return plan_features(problem,
                         needed > allowed ? shortfall : "an exact fit would exceed the budget",
                         "they may be less accurate");
  }
  if (!insists) {
    // Tuning on under 100 observations, out of more, would lose what the exact process gains.
    const ExactCost cost(kernel, problem.observed.gather());
    const double share = cost.tuning_share({}, learns, HUGE_VAL);
    if (cost.seconds() > most_seconds || (share < 1 && share * rows < 100)) {
      return plan_features(problem,
                           "this kernel's exact derivatives would be slow for these observations",
                           "the method exact may be more accurate");
    }
  }
  problem.is_whole = true;
  Plan plan{{exact_fitter},
            0,
            numbers + (options.posterior && data.observations <= kMostStoredRows
                           ? triangle(data.observations)
                           : 0)};
  if (!insists)
    plan.reason = cat("the exact process, since ", counted(data.observations, "observation"),
                      " can afford it");
  if (!can_race) return plan;
  // The other methods only approximate the exact process.
  open_to_race(problem);
  plan.methods.push_back(learned_fitter);
  return plan;
}

}  // namespace drff::detail
