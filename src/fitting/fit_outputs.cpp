#include "fitting/fit_outputs.hpp"

#include "drff/exact.hpp"
#include "fitting/borrowing.hpp"
#include "fitting/output_groups.hpp"
#include "fitting/plan.hpp"
#include "fitting/race.hpp"
#include "fitting/start.hpp"
#include "kernels/kernel_spec.hpp"
#include "models/parts.hpp"
#include "models/warped_term.hpp"
#include "policy/policy.hpp"
#include "priors/prior.hpp"
#include "screening/fit_warnings.hpp"
#include "screening/preparation.hpp"
#include "screening/screening.hpp"
#include "structure/structure.hpp"
#include "validation/held_out.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// A ridge, an amplitude or collocation states the model, which is then fitted to the observations
/// as they are.
bool is_free(const FitOptions& options) {
  return !options.ridge && !options.amplitude && options.validation_share > 0 &&
         options.method != Method::kCollocation;
}

bool seeks_structure(const Problem& problem) {
  const auto& [reader, options, data] = problem.observed;
  return options.structure == Structure::kAuto && !problem.basis.kernel && !problem.basis.map &&
         reader.coupled == 1 && options.sampler != Sampler::kGrid &&
         options.method != Method::kLearned;
}

// Frequencies that the caller asks for stay those of the inputs themselves, and so do the sites of
// a difference, which an update must find again.
bool may_warp(const Problem& problem) {
  return (problem.is_open || problem.is_whole) && !problem.observed.reader.revision.known;
}

void take_start(Problem& problem, const ModelData& start) {
  KernelShape shape = shape_of_start(start, problem.basis.kernel);
  const Warp logarithms = logarithms_of(start);
  if (problem.basis.kernel
          ? !logarithms.empty()
          : (!shape.terms.empty() || !logarithms.empty()) && !seeks_structure(problem))
    return;
  if (!shape.start || (!logarithms.empty() && !may_warp(problem))) return;
  problem.observed = behind(problem.observed, logarithms);
  problem.shape = std::move(shape);
  problem.known_error = screened_error(start);
}

// What looks wrong to a pilot without the structure may not be, and with it outliers may show in
// the noise. So screening starts again, unless there is neither: errors far below the plain pilot's
// have long tails, and would accuse sound rows.
void add_structure(Problem& problem, PilotPlan pilots, Screened& found) {
  const FoundStructure structure =
      find_structure(found.rest, found.pilot, pilots.most_bytes, may_warp(problem));
  if (!structure.shape.terms.empty() || !structure.logarithms.empty()) {
    problem.shape = pilots.shape = structure.shape;
    const Observed observed = behind(problem.observed, structure.logarithms);
    const bool is_whole = found.rest.data.observations == observed.data.observations;
    found.pilot.model = {};
    found = is_whole && !structure.leaves_noise && !observed.options.keep_outliers
                ? Screened{observed, pilots.fit(observed)}
                : screen(observed, pilots);
  }
  append(found.findings, structure.advice);
}

/// Takes from the problem what screening finds, and gives it the pilot and any structure.
void screen(Problem& problem, Plan& plan, std::vector<FitSummary::Outlier>& outliers) {
  Observed& observed = problem.observed;
  PilotPlan pilots = problem.is_whole ? PilotPlan{problem.basis.kernel, problem.most_bytes}
                                      : PilotPlan::of_samples(plan.pilot_rows, observed.options);
  // With given frequencies, a pilot would serve only the screening.
  if (problem.basis.map && !observed.options.screening) return;
  if (!is_free(observed.options) || !pilots.can_fit(observed)) return;
  if (problem.is_whole || !problem.basis.kernel) pilots.shape = problem.shape;
  pilots.known_error = problem.known_error;
  Screened found = screen(observed, pilots);
  if (seeks_structure(problem) && !problem.shape.start) add_structure(problem, pilots, found);
  observed = std::move(found.rest);
  outliers = std::move(found.outliers);
  plan.findings.insert(plan.findings.begin(), found.findings.begin(), found.findings.end());
  problem.best_exact = found.pilot.model.summary;
  if (found.pilot.model.has_posterior() && (problem.is_open || !problem.is_whole))
    problem.support.push_back(support_from(found.pilot.model, observed.data.centre));
  if (problem.is_whole) problem.whole = std::move(found.pilot.model);
  const bool is_on_features =
      !problem.is_open && observed.options.method != Method::kExact && !problem.is_whole;
  if (is_on_features && observed.options.screening &&
      has_only_learned_noise(observed.data, observed.options))
    drop_clusters(observed);
}

/// Of outputs that share everything.
ModelData fit_together(const Basis& basis, Observed observed, Index first_output,
                       Continuation* continuation) {
  Problem problem{.basis = basis, .observed = std::move(observed), .continuation = continuation};
  const FitOptions& options = problem.observed.options;
  const Statistics& data = problem.observed.data;
  Plan plan = make_plan(problem);
  if (options.team.rank() == 0) require_room_for_model(options.model_path, plan.model_numbers);
  const ModelData* start = start_of(problem.observed, first_output);
  if (start != nullptr) take_start(problem, *start);
  const Index searched = start != nullptr && problem.shape.start && start->searched_sites > 0
                             ? start->searched_sites
                             : data.observed_sites();
  std::vector<FitSummary::Outlier> outliers;
  screen(problem, plan, outliers);
  plan_terms(problem, plan);

  std::vector<Fitter> fitters;
  fitters.reserve(plan.methods.size());
  for (const auto method : plan.methods) fitters.push_back(method(problem));
  // The rivals of a whole exact fit get the more time, the larger and the poorer that is. So no
  // size of table is a cliff.
  const auto budget = [&](double score) {
    const double size = static_cast<double>(data.observed_sites()) / policy::kMostWholeSites;
    return options.budget_seconds *
           (problem.is_whole ? std::pow(size, 4) * std::min(score / policy::kPoorScore, 1.0) : 1);
  };
  ModelData model = race(fitters, options.team, budget, [&](const FitSummary& summary) {
    return validation_score(summary, problem.observed);
  });

  FitSummary& summary = model.summary;
  if (summary.choice.empty()) {
    summary.choice = plan.reason;
  } else if (model.exact && !plan.reason.empty()) {
    summary.choice = plan.reason + ": " + summary.choice;
  }
  model.searched_sites = searched;
  summary.outliers = std::move(outliers);
  append(plan.findings, std::exchange(summary.findings, {}));
  summary.warnings.clear();
  for (Finding& finding : plan.findings) warn(summary, std::move(finding));
  if (!problem.is_open && !model.exact && !problem.best_exact.series.empty())
    compare_with_pilot(data, problem.best_exact, summary);
  if (options.method != Method::kCollocation) add_fit_warnings(data, summary);
  const Revision& revision = problem.observed.reader.revision;
  for (Index s = 0; s < length(revision.factors); ++s) {
    model.noise[s].is_rejected = std::isnan(revision.factors[s]);
    model.noise[s].drops_zeros = revision.drops_zeros[s];
  }
  describe_logarithms(problem.observed.reader.warp, summary);
  if (const ObservationReader& reader = problem.observed.reader; !reader.warp.empty())
    put_behind(reader.warp, reader.box(options.team), model);
  return model;
}

struct Share {
  std::vector<Index> outputs;
  Observed observed;
  Settled repeats;
};

/// Appends the groups of these outputs, which have the same gaps and weights.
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
       start_of(observed, outputs[0]) != nullptr
           ? group_as_start(observed.options, outputs)
           : group_by_errors(observed, is_fused ? basis.kernel : std::nullopt)) {
    Observed part = observed.of_outputs(group);
    for (Index& r : group) r = outputs[r];
    shares.push_back({std::move(group), std::move(part), repeats});
  }
}

/// Fits the shares, from the one with the most observations, so that the others may borrow from it.
class Parts {
 public:
  Parts(const Basis& basis, const FitOptions& options, Index outputs, Continuation* continuation)
      : basis_(basis), options_(options), continuation_(continuation), fitted_(outputs) {}

  ModelData fit(std::vector<Share> shares) {
    std::ranges::sort(shares, {}, [](const Share& share) {
      return std::pair(-share.observed.data.observations, share.outputs[0]);
    });
    for (Share& share : shares) {
      FitOptions& own = share.observed.options;
      own.budget_seconds /= static_cast<double>(shares.size());
      if (own.memory_bytes > 0) own.memory_bytes = ceil_div(own.memory_bytes, length(shares));
      std::vector<Index> rest;
      for (Index k = 0; k < length(share.outputs); ++k) {
        if (!try_to_borrow(share, k)) rest.push_back(k);
      }
      if (!rest.empty()) add(share, rest, share.observed.of_outputs(rest));
    }
    std::vector<ModelData> parts;
    OutputGroups groups;
    for (auto& [outputs, part] : parts_) {
      groups.push_back(outputs);
      parts.push_back(std::move(part));
    }
    return parts.size() == 1 ? std::move(parts[0]) : join_parts(std::move(parts), groups);
  }

 private:
  bool try_to_borrow(const Share& share, Index k) {
    const bool is_exact = options_.method == Method::kExact || !asks_for_features(basis_, options_);
    const bool has_formulas = !basis_.kernel || basis_.kernel->spec().has_formulas();
    if (lenders_.empty() || lenders_[0].observations == share.observed.data.observations ||
        !is_free(options_) || !is_exact || !has_formulas)
      return false;
    const Observed own = share.observed.of_outputs({k});
    const std::optional<Borrowed> found = borrow(own, basis_.kernel, lenders_, fitted_);
    if (found) attach(*found, own.data, add(share, {k}, found->difference));
    return found.has_value();
  }

  /// Of these of the share's outputs, by their places.
  ModelData& add(const Share& share, std::vector<Index> outputs, Observed observed) {
    for (Index& r : outputs) r = share.outputs[r];
    const std::vector<std::string> names = observed.options.output_names;
    for (Index k = 0; k < length(outputs); ++k)
      lenders_.push_back({outputs[k], observed.data.observations, name_in(names, "output", k)});
    const bool is_coupled = observed.reader.coupled > 1;
    ModelData& part = parts_[outputs] =
        fit_together(basis_, std::move(observed), outputs[0], continuation_);
    if (options_.output_names.empty() || is_coupled)
      part.summary.output_names = options_.output_names;
    part.summary.copies = share.repeats.copies;
    for (const Finding& finding : share.repeats.findings) warn(part.summary, finding);
    fitted_.set(part, outputs);
    return part;
  }

  const Basis& basis_;
  const FitOptions& options_;
  Continuation* continuation_;
  std::map<std::vector<Index>, ModelData> parts_;
  PartsByOutput fitted_;
  std::vector<Lender> lenders_;
};

}  // namespace

Basis any_kernel(const Context& context) {
  Basis basis(context, gaussian());
  basis.kernel.reset();
  return basis;
}

Model fit_in_team(const Context& context, const FitOptions& options,
                  const std::function<ModelData()>& work) {
  std::optional<Model> model;
  options.team.together([&] {
    const Computation computation(context);
    model.emplace(context, work());
  });
  return model.value();  // NOLINT(bugprone-unchecked-optional-access): or together() threw
}

ModelData fit_outputs(const Basis& basis, const ObservationReader& reader,
                      const FitOptions& options, Continuation* continuation) {
  check_basis(basis, reader, options);
  // A share's warnings must name its outputs as those of the whole fit.
  FitOptions labelled = options;
  const bool collocates = options.method == Method::kCollocation;
  if (collocates) labelled.screening = labelled.standardize = false;
  labelled.keep_outliers = options.keep_outliers || !labelled.screening;
  if (reader.coupled > 1 && !collocates) labelled.output_names.clear();
  for (Index r = 0; r < reader.outputs && reader.outputs > 1 && options.output_names.empty(); ++r)
    labelled.output_names.push_back(cat("output ", r));
  std::vector<Share> shares;
  for (const std::vector<Index>& outputs : group_by_pattern(reader, options)) {
    add_shares(basis, outputs,
               {length(outputs) == reader.outputs ? reader : reader.of_outputs(outputs),
                reader.coupled > 1 ? labelled : options_of_outputs(labelled, outputs)},
               shares);
  }
  std::ranges::sort(shares, {}, &Share::outputs);
  if (may_be_equations(basis, shares[0].observed)) {
    FitOptions exactly = options;
    exactly.method = Method::kCollocation;
    ModelData solution = fit_outputs(basis, reader, exactly, nullptr);
    solution.summary.choice = "collocation, since the rows agree, and determine the function";
    if (solution.summary.warnings.empty()) return solution;
  }

  return Parts(basis, options, reader.outputs * reader.coupled, continuation)
      .fit(std::move(shares));
}

}  // namespace drff::detail
