// The derivative by S is W = (R S^-1 - sum_r alpha_r alpha_r' / a_r) / 2, with alpha = S^-1 y. The
// trend's variances are at their best, so they add nothing to the other derivatives.
#include "tuning/exact_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace drff::detail {
namespace {

/// Calls `visit(kind, begin, end)` for each kind that has monomials among the first `count`, with
/// their columns of H.
template <class Visit>
void for_each_kind(const ExactProblem& problem, Index count, Visit&& visit) {
  Index begin = 0;
  for (int kind = 0; kind < 4 && begin < count * problem.coupled; ++kind) {
    const Index end = std::min(problem.trend.ends()[kind], count) * problem.coupled;
    visit(kind, std::exchange(begin, end), end);
  }
}

}  // namespace

ExactProblem::ExactProblem(const Context& where, const Sites& observed, TrendBasis monomials,
                           std::span<const Series> kinds)
    : context(where),
      sites(observed),
      trend(std::move(monomials)),
      blocks(observed.load(*where.backend())),
      coupled(blocks[0].coupled),
      values(upload(where.backend()->algebra(), observed.values,
                    length(observed.values) / observed.rows())),
      basis(trend.observed_at(blocks)),
      tables(*where.backend()),
      series(tables(observed.series)),
      seen_series(std::ranges::max(observed.series) + 1),
      members(*where.backend(), seen_series, observed.series) {
  const auto is_condition = [&](Index s) { return !kinds.empty() && kinds[s].is_condition; };
  if (std::ranges::none_of(observed.series, is_condition) ||
      std::ranges::all_of(observed.series, is_condition))
    return;
  condition_sites = std::make_unique<Sites>(observed.where(
      [&](const SiteGroup&, Index, Index row) { return is_condition(observed.series[row]); }));
  conditions = std::make_unique<ExactProblem>(where, *condition_sites, trend);
}

Array ExactProblem::sums_by_series(ConstView column, Index count) const {
  Array sums = context.backend()->algebra().zeros(count, 1);
  members.add_up(column, sums.slice_rows(0, seen_series));
  return sums;
}

Array ExactProblem::by_observation(ConstView rows) const {
  Algebra& algebra = context.backend()->algebra();
  Array spread = algebra.allocate(values.rows, rows.cols);
  algebra.gather_rows(rows, {series, 0}, spread);
  return spread;
}

ExactEvaluation::ExactEvaluation(const ExactProblem& problem, const Hyperparameters& given)
    : chosen(given),
      trend(problem.context.backend()->algebra(), {}),
      problem_(&problem),
      algebra_(&problem.context.backend()->algebra()),
      matrix_(problem.context, given.kernel, problem.blocks[0].points.cols),
      counts_(given.relative.size()),
      learner_(algebra_),
      learned_trend_(*algebra_, {}) {
  constexpr Index kMostEntriesOnHost = Index{1} << 22;
  constexpr Index kMostMonomialsOnHost = 512;
  for (const Index s : problem.sites.series) ++counts_[s];
  if (given.trend_count <= kMostMonomialsOnHost &&
      problem.values.rows * (given.trend_count + problem.values.cols) <= kMostEntriesOnHost)
    learner_ = &algebra_->on_host();
}

std::optional<ExactEvaluation> ExactEvaluation::at(const ExactProblem& problem,
                                                   const Hyperparameters& given, double floor) {
  const Stage stage(problem.context, "likelihood");
  ExactEvaluation evaluation(problem, given);
  if (!evaluation.factorise(floor)) return std::nullopt;
  if (problem.conditions) {
    evaluation.conditions_ =
        std::make_shared<ExactEvaluation>(ExactEvaluation(*problem.conditions, given));
    if (!evaluation.conditions_->factorise(floor)) return std::nullopt;
  }
  evaluation.learn_trend();
  if (!std::isfinite(evaluation.value)) return std::nullopt;
  evaluation.publish();
  return evaluation;
}

void ExactEvaluation::add_noise(double floor, Readback& readback) {
  Vector numbers;
  for (Index s = 0; s < length(counts_); ++s)
    append(numbers, Vector{chosen.absolute[s], chosen.relative[s], 1 / std::max(counts_[s], 1.0)});
  const Array table = upload(*algebra_, numbers, 3);
  const View means = table.block(0, 2, table.rows, 1);
  algebra_->combine({1, problem_->sums_by_series(prior_.transposed(), table.rows), means}, means);
  problem_->context.backend()->evaluate(
      AddNoise{{prior_.data, floor}},
      {problem_->by_observation(table), {}, diagonal(factor).transposed()});
  readback.add(means, [this, floor](Vector priors) {
    std::ranges::replace_if(
        priors, [](double mean) { return !(mean > 0); }, 1.0);
    settle_nugget(priors, floor);
  });
}

/// The derivatives by the series' levels. D depends on the diagonal of K, so its weights are added
/// to that.
Array ExactEvaluation::carry_back_noise() const {
  const Array own = algebra_->allocate(factor.rows, 1);
  problem_->context.backend()->evaluate(
      CarryBackNoise{{prior_.data, nugget.floor}, diagonal(factor)},
      {problem_->by_observation(upload(*algebra_, nugget.levels)), {}, own});
  Array by_level = problem_->sums_by_series(own, length(counts_));
  Vector shares = chosen.relative;
  for (Index s = 0; s < length(shares); ++s) shares[s] /= std::max(counts_[s], 1.0);
  const Array by_prior = upload(*algebra_, shares);
  algebra_->combine({1, by_level, by_prior}, by_prior);
  algebra_->combine({1, problem_->by_observation(by_prior), {}, 1}, diagonal(factor).transposed());
  return by_level;
}

/// The levels that AddNoise has used, from the mean prior of each series.
void ExactEvaluation::settle_nugget(const Vector& priors, double floor) {
  nugget = {chosen.absolute, floor};
  for (Index s = 0; s < length(priors); ++s) {
    nugget.levels[s] += chosen.relative[s] * priors[s];
    if (nugget.levels[s] >= floor * priors[s] || (counts_[s] == 0 && chosen.absolute[s] > 0))
      continue;
    nugget.levels[s] = floor * priors[s];
    chosen.relative[s] = floor;
    chosen.absolute[s] = 0;
  }
}

// A GPU is waited for once, at the end.
bool ExactEvaluation::factorise(double floor) {
  const Index rows = problem_->values.rows;
  Readback readback(*algebra_);
  factor = algebra_->allocate(rows, rows, "the covariance of the observations");
  matrix_.fill_lower(problem_->blocks, factor);
  prior_ = algebra_->copy_of(diagonal(factor));
  add_noise(floor, readback);
  algebra_->factor(factor);
  Vector pivots;
  readback.add(diagonal(factor), pivots);
  if (algebra_->is_on_host() && !are_pivots(pivots)) return false;

  // `kept` becomes a handle to L^-1 columns, for the learner.
  const auto whiten = [&](ConstView columns, Array& kept) {
    Array solved = kept = algebra_->copy_of(columns);
    algebra_->solve_triangular(factor, false, solved);
    if (learner_ != algebra_) {
      readback.add(solved, [this, &kept](const Vector& numbers) {
        kept = upload(*learner_, numbers, kept.cols);
      });
    }
    return solved;
  };
  whiten(problem_->values, whitened_);
  Array basis;
  if (chosen.trend_count > 0)
    basis_ =
        whiten(problem_->basis.block(0, 0, rows, chosen.trend_count * problem_->coupled), basis);
  readback.finish();
  if (!are_pivots(pivots)) return false;
  log_determinant_ = log_determinant(pivots);
  learned_trend_ = TrendSystem(*learner_, basis);
  return true;
}

void ExactEvaluation::publish() {
  trend = learned_trend_;
  solution = learned_solution_;
  if (learner_ == algebra_) return;
  trend = trend.moved_to(*algebra_, basis_);
  for (Array* part : {&solution.beta, &solution.residuals}) {
    if (part->data != nullptr) *part = algebra_->copy_of(*part);
  }
}

void ExactEvaluation::solve_trend() {
  Vector precisions;
  for_each_kind(*problem_, chosen.trend_count, [&](int kind, Index, Index end) {
    precisions.resize(end, 1 / chosen.trend_variances[kind]);
  });
  learned_trend_.set_precisions(std::move(precisions));
  learned_solution_ = learned_trend_.solve(whitened_);
}

void ExactEvaluation::solve() {
  solve_trend();
  double shared = log_determinant_ + learned_trend_.log_determinant();
  auto count = static_cast<double>(factor.rows);
  Vector objectives = learned_solution_.objectives;
  if (conditions_) {
    conditions_->chosen.trend_count = chosen.trend_count;
    conditions_->chosen.trend_variances = chosen.trend_variances;
    conditions_->solve_trend();
    shared -= conditions_->log_determinant_ + conditions_->learned_trend_.log_determinant();
    count -= static_cast<double>(conditions_->factor.rows);
    for (Index r = 0; r < length(objectives); ++r) {
      objectives[r] = std::max(objectives[r] - conditions_->learned_solution_.objectives[r],
                               objectives[r] * 1e-12);
    }
  }
  value = 0;
  variances.clear();
  for (const double objective : objectives) {
    const double a = variances.emplace_back(objective == 0 || chosen.variances.empty()
                                                ? objective / count
                                                : chosen.variances[variances.size()]);
    if (a != 0) value += (shared + objective / a + count * std::log(a)) / 2;
  }
  if (conditions_) conditions_->variances = variances;
}

double ExactEvaluation::active_outputs() const {
  return static_cast<double>(length(variances) - std::ranges::count(variances, 0.0));
}

std::array<std::array<double, 2>, 4> ExactEvaluation::trend_evidence() const {
  const Vector posterior = learned_trend_.posterior_variances();
  const Vector beta = download(*learner_, learned_solution_.beta);
  std::array<std::array<double, 2>, 4> evidence{};
  for_each_kind(*problem_, chosen.trend_count, [&](int kind, Index begin, Index end) {
    auto& [squares, determined] = evidence[kind];
    for (Index j = begin; j < end; ++j) {
      determined += active_outputs() * (1 - learned_trend_.precisions()[j] * posterior[j]);
      for (Index r = 0; r < length(variances); ++r) {
        if (variances[r] > 0)
          squares += std::pow(beta[j * length(variances) + r], 2) /
                     (variances[r] * chosen.trend_variances[kind]);
      }
    }
  });
  return evidence;
}

// MacKay's fixed point: a variance is its coefficients' squares over the number of them that the
// data determine. The result is the logarithm of the factor that leads there.
std::array<double, 4> ExactEvaluation::trend_steps() const {
  const auto own = trend_evidence();
  const auto given = conditions_ ? conditions_->trend_evidence() : decltype(own){};
  std::array<double, 4> steps{};
  for (Index kind = 0; kind < length(steps); ++kind) {
    const double determined = own[kind][1] + given[kind][0];
    if (determined > 1e-9)
      steps[kind] = std::log(std::max((own[kind][0] + given[kind][1]) / determined, 1e-3));
  }
  return steps;
}

void ExactEvaluation::learn_trend() {
  constexpr int kMostRounds = 30;
  constexpr double kLongestStep = 12;
  // From where no coefficient matters, to where rounding hides the prior of all.
  std::array<double, 4> least{};
  std::array<double, 4> most{};
  for_each_kind(*problem_, chosen.trend_count, [&](int kind, Index begin, Index end) {
    Vector sizes(learned_trend_.information().begin() + begin,
                 learned_trend_.information().begin() + end);
    std::erase(sizes, 0.0);
    if (sizes.empty()) sizes.push_back(1);
    const double detectable = 1 / (std::ranges::min(sizes) * static_cast<double>(end - begin));
    least[kind] = 1e-2 / std::accumulate(sizes.begin(), sizes.end(), 0.0);
    most[kind] = 1e16 / std::ranges::min(sizes);
    chosen.trend_variances[kind] = std::clamp(chosen.trend_variances[kind], detectable, most[kind]);
  });
  solve();
  // Steps that keep their direction are doubled, since the fixed point may be approached slowly.
  std::array<double, 4> last{};
  for (int round = 0; round < kMostRounds && learned_trend_.size() > 0 && active_outputs() > 0;
       ++round) {
    const std::array<double, 4> steps = trend_steps();
    const std::array<double, 4> before = chosen.trend_variances;
    const double previous = value;
    for (const bool bold : {true, false}) {
      for_each_kind(*problem_, chosen.trend_count, [&](int kind, Index, Index) {
        const double step = steps[kind];
        const double momentum =
            bold && step * last[kind] > 0 ? std::min(last[kind] / step, 4.0) : 0;
        last[kind] = std::clamp((1 + momentum) * step, -kLongestStep, kLongestStep);
        chosen.trend_variances[kind] =
            std::clamp(before[kind] * std::exp(last[kind]), least[kind], most[kind]);
      });
      solve();
      if (value <= previous || round == 0) break;
    }
    if (!(previous - value > 0.05 + 1e-4 * static_cast<double>(factor.rows))) return;
  }
}

void ExactEvaluation::prune_trend() {
  constexpr double kLeastGain = 3;
  for (int kind = 3; kind > 0; --kind) {
    const Index before = chosen.trend_count;
    const double with = value;
    if (problem_->trend.ends()[kind - 1] >= before) continue;
    chosen.trend_count = problem_->trend.ends()[kind - 1];
    solve();
    if (value < with + kLeastGain) continue;
    chosen.trend_count = before;
    solve();
    break;
  }
  publish();
}

/// The factor becomes -2 W, whole.
void ExactEvaluation::form_weights() {
  const Index p = trend.size();
  const Index outputs = length(variances);
  const Array roots = algebra_->allocate(factor.rows, p + outputs);
  Vector scales(p, std::sqrt(active_outputs()));
  for (const double a : variances) scales.push_back(a == 0 ? 0 : 1 / std::sqrt(a));
  if (p > 0) trend.inverse_correction(factor, roots.block(0, 0, factor.rows, p));
  algebra_->solve_triangular(factor, true, solution.residuals);
  algebra_->copy(solution.residuals, roots.block(0, p, factor.rows, outputs));
  add_scaled_columns(*algebra_, roots, scales, 0, roots);
  algebra_->invert(factor);
  algebra_->syrk(roots, -active_outputs(), factor);
  algebra_->mirror(factor);
}

std::optional<Loss> ExactEvaluation::differentiate(
    Index lengthscales, const std::function<Kernel(Index, double)>& kernel_at) && {
  // The error of a central difference is smooth, and harmless. Its rounding is not: W magnifies it.
  constexpr double kStep = 0.01;
  form_weights();
  Loss loss{value, Vector(lengthscales)};
  Vector fused;
  Readback readback(*algebra_);
  readback.add(carry_back_noise(), loss.by_precision);
  for (Index r = 0; r < length(variances); ++r) {
    if (variances[r] > 0)
      loss.by_variance +=
          (static_cast<double>(factor.rows) - solution.objectives[r] / variances[r]) / 2;
  }
  if (lengthscales > 0 && matrix_.is_fused(problem_->blocks)) {
    matrix_.find_slopes(problem_->blocks, factor, readback, fused);
  } else if (lengthscales > 0) {
    const Array change =
        algebra_->zeros(factor.rows, factor.cols, "the covariance of the observations");
    const Array behind =
        algebra_->zeros(factor.rows, factor.cols, "the covariance of the observations");
    for (Index c = 0; c < lengthscales; ++c) {
      KernelMatrix(problem_->context, kernel_at(c, kStep), problem_->blocks[0].dim())
          .fill_lower(problem_->blocks, change);
      KernelMatrix(problem_->context, kernel_at(c, -kStep), problem_->blocks[0].dim())
          .fill_lower(problem_->blocks, behind);
      algebra_->combine({-1, behind, {}, 1}, change);
      algebra_->mirror(change);
      readback.add_column_dots(
          change.transposed(), factor.transposed(), [&loss, c](const Vector& dots) {
            loss.by_lengthscale[c] = std::accumulate(dots.begin(), dots.end(), 0.0) / (2 * kStep);
          });
    }
  }
  readback.finish();
  for (Index s = 0; s < length(counts_); ++s) {
    if (std::isnan(loss.by_precision[s])) return std::nullopt;
    loss.by_precision[s] *= nugget.levels[s] / 2;
  }
  for (Index c = 0; c < lengthscales && !fused.empty(); ++c)
    loss.by_lengthscale[c] = fused[chosen.places.empty() ? c : chosen.places[c]];
  for (double& slope : loss.by_lengthscale) slope /= -2;
  if (!conditions_) return loss;
  conditions_->publish();
  const std::optional<Loss> given = std::move(*conditions_).differentiate(lengthscales, kernel_at);
  if (!given) return std::nullopt;
  loss.by_variance -= given->by_variance;
  for (Index c = 0; c < lengthscales; ++c) loss.by_lengthscale[c] -= given->by_lengthscale[c];
  for (Index s = 0; s < length(counts_); ++s) loss.by_precision[s] -= given->by_precision[s];
  return loss;
}

}  // namespace drff::detail
