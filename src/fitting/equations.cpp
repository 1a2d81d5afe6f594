// solve_equations. Each linear problem is a fit, and this file adds the steps between them.
#include "drff/equations.hpp"

#include "base/require.hpp"
#include "drff/limits.hpp"
#include "fitting/fit_outputs.hpp"
#include "methods/band_limit.hpp"
#include "models/expansion_mix.hpp"
#include "models/terms.hpp"
#include "observations/fit_options.hpp"
#include "observations/observed.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff {
namespace {

using namespace detail;
using Groups = std::vector<Observations>;

/// What all the linear problems of one call share.
struct Setting {
  Setting(const Context& where, Index least_outputs, FitOptions given)
      : context(where), outputs(least_outputs), options(std::move(given)) {
    check_options(options);
    require_between("the number of outputs", outputs, 1, limits::kMaxOutputs);
    if (options.method != Method::kAuto && options.method != Method::kCollocation)
      throw InvalidArgument("equations are solved by collocation; for another method, use fit");
    options.method = Method::kCollocation;
  }

  /// Outputs that no row couples can share their matrix.
  [[nodiscard]] ObservationReader read(const Groups& groups, bool couples) const {
    for (const Observations& group : groups) {
      const Functionals* sums = group.operators.functionals();
      couples = couples || (sums != nullptr && sums->has_output_index());
    }
    ObservationReader reader(context, groups, options, couples ? outputs : 1);
    if (reader.outputs * reader.coupled >= outputs) return reader;
    throw InvalidArgument(cat("the equations have ", counted(reader.outputs, "output"), ", not ",
                              outputs,
                              "; to couple outputs, use functionals with an output_index"));
  }

  [[nodiscard]] ModelData solve(const Groups& groups, const ObservationReader& reader,
                                Continuation* state) const {
    ModelData model = fit_outputs(any_kernel(context), reader, options, state);
    for (Index k = 0; k < length(groups); ++k) {
      const auto has_it = [k](const Design& design) {
        return std::ranges::count(design.groups, k) > 0;
      };
      if (std::ranges::any_of(reader.designs, has_it)) continue;
      const std::string& name = groups[k].name;
      warn(model.summary, {"empty_group", cat("group ", k, name.empty() ? "" : " (" + name + ')',
                                              " of the equations is empty, and so has no effect")});
    }
    return model;
  }

  const Context& context;
  Index outputs;
  FitOptions options;
};

/// At a model, the equations that are linearised about it have the residuals of the nonlinear ones.
/// A step is halved until those fall, or are as small as the band allows.
class GaussNewton {
 public:
  GaussNewton(const Setting& setting, const Linearisation& equations)
      : setting_(setting), options_(setting.options), equations_(equations) {}

  ModelData run() {
    const Index most_steps = std::min(options_.max_iterations, policy::kMostNewtonSteps);
    state_.is_last = false;
    state_.wanted_score = policy::kRoughStep * policy::kRoughStep;
    groups_ = equations_(nullptr);
    ModelData last = solve();
    linearise(last);
    double change = 1;
    for (Index step = 1; step <= most_steps; ++step) {
      const bool is_near = change < policy::kRoughStep;
      state_.wanted_score = is_near ? 0 : policy::kRoughStep * policy::kRoughStep * change;
      ModelData aim = solve();
      const double before = std::exchange(change, distance(last, aim));
      const double start = merit(last);
      const double floor = merit(aim);
      if (options_.progress) options_.progress({"Gauss-Newton", step, 0, change});
      const double share = move_towards(aim, start, floor, last);
      const bool is_at_floor = merit_ <= policy::kNearFloor * floor;
      if (state_.keeps_band && (change <= std::max(state_.score, policy::kRoundingScore) ||
                                (is_at_floor && (share < 1 || change > before / 2)))) {
        state_.is_last = true;
        ModelData solution = solve();
        solution.summary.iterations = step + 1;
        return solution;
      }
      if (share == 0 && !state_.keeps_band && !is_at_floor)
        return give_up(std::move(last), step, "no step lessens the residual");
      state_.keeps_band = is_at_floor ? is_near : is_near && share > 0;
      if (is_at_floor && share < 1) change = std::min(change, policy::kRoughStep / 2);
    }
    return give_up(
        std::move(last), most_steps,
        cat("the last would change the solution by ", rounded(change, 2), " of its size"));
  }

 private:
  ModelData solve() {
    ModelData model = setting_.solve(groups_, setting_.read(groups_, true), &state_);
    if (series_ == 0) series_ = length(model.noise);
    return model;
  }

  void linearise(const ModelData& about) {
    const Model model(setting_.context, mix_expansions(about, about, 0));
    groups_ = equations_(&model);
  }

  /// Returns the share of the step that it took.
  double move_towards(const ModelData& aim, double start, double floor, ModelData& last) {
    constexpr int kMostHalvings = 8;
    for (int halvings = 0; halvings <= kMostHalvings; ++halvings) {
      const double share = std::ldexp(1.0, -halvings);
      ModelData trial = mix_expansions(last, aim, share);
      linearise(trial);
      merit_ = merit(trial);
      if (!(merit_ < std::max((1 - share / 4) * start, 2 * floor))) continue;
      last = std::move(trial);
      return share;
    }
    linearise(last);
    merit_ = start;
    return 0;
  }

  /// The norm of the current equations' residuals, each over its series' length of a row.
  [[nodiscard]] double merit(const ModelData& model) const {
    Observed observed(setting_.read(groups_, true), {.standardize = false, .team = options_.team});
    if (length(observed.data.series) != series_ || observed.reader.dim != model.dim() ||
        observed.reader.outputs * observed.reader.coupled != model.outputs())
      throw InvalidArgument("the function must return the same groups of equations in every call");
    observed.data.centre = model.centre;
    observed.data.scale = 1;
    const Sites sites = observed.gather();
    const Vector errors = Predictor(setting_.context, model).errors(sites, 1);
    double norm = 0;
    for (Index k = 0; k < length(errors); ++k)
      norm = std::hypot(norm, errors[k] / state_.row_lengths[sites.series[k / model.columns()]]);
    take_first(options_.team, {&norm, 1});
    return norm;
  }

  /// At the equations' points, relative to the second.
  [[nodiscard]] double distance(const ModelData& from, const ModelData& to) const {
    const Model first(setting_.context, mix_expansions(from, from, 0));
    const Model second(setting_.context, mix_expansions(to, to, 0));
    Vector squares(2);
    for (const Observations& group : groups_) {
      const Matrix<double> a = first.predict(group.points, value(to.dim()));
      const Matrix<double> b = second.predict(group.points, value(to.dim()));
      for (Index k = 0; k < a.size(); ++k) {
        squares[0] += std::pow(a.data()[k] - b.data()[k], 2);
        squares[1] += std::pow(b.data()[k], 2);
      }
    }
    sum(options_.team, squares);
    return squares[0] == 0 ? 0 : std::min(std::sqrt(squares[0] / squares[1]), 1.0);
  }

  ModelData give_up(ModelData last, Index steps, const std::string& why) const {
    last.summary.iterations = steps;
    report_unconverged(
        cat("Gauss-Newton did not converge after ", counted(steps, "step"), ": ", why,
            "; check the linearisation, start nearer to a solution, or add points"),
        options_, last.summary);
    return last;
  }

  const Setting& setting_;
  const FitOptions& options_;
  const Linearisation& equations_;
  Groups groups_;
  Continuation state_;
  Index series_ = 0;
  double merit_ = 0;  ///< of the last model
};

}  // namespace

Model solve_equations(const Context& context, const Groups& equations, Index outputs,
                      const FitOptions& options) {
  return fit_in_team(context, options, [&] {
    const Setting setting(context, outputs, options);
    return setting.solve(equations, setting.read(equations, false), nullptr);
  });
}

Model solve_equations(const Context& context, const Linearisation& equations, Index outputs,
                      const FitOptions& options) {
  return fit_in_team(context, options, [&] {
    if (!equations) throw InvalidArgument("there is no function that gives the equations");
    const Setting setting(context, outputs, options);
    return GaussNewton(setting, equations).run();
  });
}

}  // namespace drff
