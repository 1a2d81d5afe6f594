#include "structure/structure.hpp"

#include "base/text.hpp"
#include "kernels/kernel_spec.hpp"
#include "methods/exact_process.hpp"
#include "policy/policy.hpp"
#include "structure/proposers.hpp"
#include "team/collectives.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

/// The smoothest kernel, and a rougher one, which is the pilot's if that is rougher.
std::vector<Kernel> families_beside(const Pilot& pilot) {
  std::vector<Kernel> families{gaussian(), rational_quadratic(2)};
  if (!pilot.model.exact) return families;
  const Atom& atom = pilot.model.exact->kernel.spec().terms[0].factors[0].atoms[0];
  if (atom.name != "gaussian") families[1] = make_kernel(atom.name, atom.parameters);
  return families;
}

/// Of the values, in their own units. Those of slopes change with a warp.
double value_error(const Pilot& pilot) {
  const Statistics& data = pilot.observed.data;
  double error = 0;
  for (Index r = 0; r < length(data.mean); ++r)
    error = std::hypot(error, lowest_order_error(data, pilot.model.summary, r));
  take_first(pilot.observed.options.team, {&error, 1});
  return error;
}

/// The root mean square of the left-out errors of one output's values, or of their exponentials.
double left_out_error(const Pilot& pilot, bool of_exponentials) {
  double error = 0;
  double count = 0;
  for (const FitSummary::Prediction& one : pilot.model.summary.left_out) {
    if (pilot.observed.data.order_of(one.series) != 0) continue;
    error = std::hypot(error, of_exponentials ? std::exp(one.observed) - std::exp(one.predicted)
                                              : one.observed - one.predicted);
    ++count;
  }
  error /= std::sqrt(count);
  take_first(pilot.observed.options.team, {&error, 1});
  return error;
}

bool is_mostly_noise(const Pilot& pilot) {
  const FitSummary::Series& first = pilot.model.summary.series[0];
  double share = 1;
  for (Index r = 0; r < length(first.validation_rmse); ++r) {
    const double noise =
        pilot.model.summary.amplitude[r] * std::sqrt(pilot.model.noise[0].variance);
    share = std::min(share, noise / first.validation_rmse[r]);
  }
  take_first(pilot.observed.options.team, {&share, 1});
  return share > policy::kMostlyNoise || value_error(pilot) > 0.9;
}

/// A tuned shape, with a further term in the place of its noise; empty if it needs none.
std::optional<KernelShape> with_rest(KernelShape shape, const ModelData& tuned,
                                     const Statistics& data) {
  const auto is_whole = [](const KernelShape::Summand& term) { return term.matrix.empty(); };
  const std::optional<Index> values = find_series(tuned, {"", {}, value(tuned.dim())});
  if (!shape.start || !values || !tuned.exact || std::ranges::any_of(shape.terms, is_whole))
    return std::nullopt;
  const double noise = tuned.noise[*values].variance;
  const Vector& errors = tuned.summary.series[*values].validation_rmse;
  if (data.series[*values].noise || errors.empty() ||
      tuned.summary.amplitude[0] * std::sqrt(noise) < policy::kWeakShare * errors[0])
    return std::nullopt;
  for (auto& [op, ratio] : shape.start->noise_ratios) ratio /= 4;
  return with_whole_term(std::move(shape), data, noise);
}

class StructureSearch {
 public:
  StructureSearch(const Observed& all, const Pilot& pilot, double most_bytes)
      : all_(all), plain_(pilot), best_(&pilot), most_bytes_(most_bytes) {}

  FoundStructure run(bool may_warp) {
    const Evidence evidence(plain_, all_);
    if (length(evidence.points) < policy::kLeastSitesOfAStructure * evidence.dim()) return {};
    if (may_warp && all_.reader.warp.inputs_of(Coordinate::Kind::kSine).empty())
      try_logarithms(evidence);
    const std::optional<Pilot> warped = std::exchange(kept_, {});
    if (warped) best_ = &*warped;
    try_shapes(warped ? Evidence(*warped, behind(all_, found_.logarithms)) : evidence);
    if (!all_.options.log_output && all_.reader.outputs == 1) advise(evidence);
    found_.leaves_noise = is_mostly_noise(*best_);
    return found_;
  }

 private:
  /// Empty if it cannot be fitted.
  [[nodiscard]] std::optional<Pilot> trial(const Observed& observed, const Warp& warp,
                                           KernelShape shape,
                                           bool takes_every_family = false) const {
    if (!takes_every_family && !shape.start) shape.families = families_beside(plain_);
    try {
      std::optional<Pilot> pilot;
      all_.options.team.together([&] {
        Observed own = behind(observed, warp);
        own.options.posterior = false;
        own.options.tuning_points =
            std::min(own.options.tuning_points, static_cast<Index>(policy::kFirstTuningRows));
        pilot = PilotPlan{std::nullopt, most_bytes_, 0, true, shape}.fit(own);
      });
      return pilot;
    } catch (const NumericalError&) {
      return std::nullopt;
    } catch (const InvalidArgument&) {  // such as a value that has no logarithm
      return std::nullopt;
    }
  }

  void try_logarithms(const Evidence& evidence) {
    double bar = policy::kGainOfAStructure * value_error(plain_);
    for (const Warp& warp : propose_logarithms(evidence, all_.data, false)) {
      std::optional<Pilot> other = trial(plain_.observed, warp, {});
      if (!other || !(value_error(*other) < bar)) return;
      bar = value_error(*other);
      found_.logarithms = warp;
      kept_ = std::move(other);
    }
  }

  // Left-out errors within a burst do not show what a slow term gains between the bursts. The
  // likelihood does.
  void try_shapes(const Evidence& evidence) {
    if (!evidence.has_slopes && is_mostly_noise(*best_) && propose_scales(evidence).empty()) return;
    std::optional<KernelShape> winner;
    for (const auto propose : {propose_sums, propose_directions, propose_scales}) {
      for (const KernelShape& shape : is_easy() ? Shapes() : propose(evidence)) {
        std::optional<Pilot> other = trial(evidence.pilot.observed, {}, shape);
        const double ratio = other ? other->score() / best_->score() : HUGE_VAL;
        if (other && (ratio < policy::kGainOfAStructure ||
                      (propose == propose_scales && ratio < 1 &&
                       other->loss < best_->loss - policy::kGainOfATerm))) {
          winner = shape;
          best_ = &kept_.emplace(std::move(*other));
        }
        if (is_easy() || ratio > policy::kHopelessStructure) break;
      }
    }
    if (!winner) return;
    std::optional<Pilot> other =
        is_easy() ? std::nullopt : trial(evidence.pilot.observed, {}, *winner, true);
    if (other && other->loss < best_->loss) best_ = &kept_.emplace(std::move(*other));
    if (const ModelData& model = best_->model; model.exact)
      found_.shape = shape_of(model, model.exact->kernel);
    found_.shape.description = winner->description;
    if (!is_easy()) try_rest(evidence.pilot.observed);
  }

  // What the terms cannot follow looks like noise, which the band leaves out. If a term in all the
  // inputs explains it better, it is none.
  void try_rest(const Observed& observed) {
    const std::optional<KernelShape> shape = with_rest(found_.shape, best_->model, observed.data);
    std::optional<Pilot> other = shape ? trial(observed, {}, *shape) : std::nullopt;
    if (!shape || !other || !other->model.exact ||
        other->score() > best_->score() / policy::kGainOfAStructure ||
        !(other->loss < best_->loss - policy::kGainOfATerm))
      return;
    found_.shape = shape_of(other->model, other->model.exact->kernel);
    found_.shape.description = shape->description;
    best_ = &kept_.emplace(std::move(*other));
  }

  [[nodiscard]] bool is_easy() const { return best_->score() <= policy::kEasyScore; }

  void advise(const Evidence& evidence) {
    if (is_easy()) return;
    const std::vector<Warp> warps = propose_logarithms(evidence, all_.data, true);
    if (warps.empty()) return;
    const std::optional<Pilot> other = trial(plain_.observed, warps[0], {});
    const double gain = other ? left_out_error(*best_, false) / left_out_error(*other, true) : 0;
    if (!(gain >= 10)) return;
    found_.advice.push_back(
        {"log_output",
         cat("a fit of the logarithm of ", name_in(all_.options.output_names, "output", 0),
             " would gain ", counted(static_cast<Index>(std::min(std::log10(gain), 15.0)), "digit"),
             "; use --log-output, or log_output"),
         0});
  }

  const Observed& all_;
  const Pilot& plain_;
  const Pilot* best_;
  std::optional<Pilot> kept_;
  double most_bytes_;
  FoundStructure found_;
};

}  // namespace

std::string listed_inputs(const std::vector<Index>& inputs, const std::vector<std::string>& names) {
  std::vector<std::string> listed;
  listed.reserve(inputs.size());
  for (const Index c : inputs) listed.push_back(names.empty() ? cat('x', c) : names[c]);
  return join(listed);
}

void describe_logarithms(const Warp& warp, FitSummary& summary) {
  const std::vector<Index> inputs = warp.inputs_of(Coordinate::Kind::kLogarithm);
  if (inputs.empty()) return;
  summary.structure +=
      cat(summary.structure.empty() ? "a function of" : ", on", " the logarithm",
          inputs.size() > 1 ? "s of " : " of ", listed_inputs(inputs, summary.input_names));
}

Observed behind(const Observed& observed, const Warp& warp) {
  if (warp.empty()) return observed;
  Observed other(observed.reader.warped(warp), observed.options);
  for (const Index c : warp.inputs_of(Coordinate::Kind::kSame))
    other.data.spread[c] = observed.data.spread[c];
  return other;
}

FoundStructure find_structure(const Observed& all, const Pilot& pilot, double most_bytes,
                              bool may_warp) {
  const Stage stage(all.context(), "looking for structure");
  if (pilot.score() <= policy::kEasyScore || pilot.model.summary.lengthscales.empty()) return {};
  return StructureSearch(all, pilot, most_bytes).run(may_warp);
}

}  // namespace drff::detail
