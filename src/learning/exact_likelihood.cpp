// The derivative by S is W = (R S^-1 - sum_r alpha_r alpha_r' / a_r) / 2, with alpha = S^-1 y. The
// trend's variances are at their best, so they add nothing to the other derivatives.
#include "learning/exact_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace drff::detail {
namespace {

/// Calls `visit(kind, begin, end)` for each kind that has monomials among the first `count`.
template <class Visit>
void for_each_kind(const TrendBasis& basis, Index count, Visit&& visit) {
  Index begin = 0;
  for (int kind = 0; kind < 4 && begin < count; ++kind) {
    const Index end = std::min(basis.ends()[kind], count);
    visit(kind, std::exchange(begin, end), end);
  }
}

}  // namespace

ExactProblem::ExactProblem(const Context& where, const Sites& observed, TrendBasis monomials)
    : context(where),
      sites(observed),
      trend(std::move(monomials)),
      blocks(load_sites(*where.backend(), observed)),
      values(upload(where.backend()->algebra(), observed.values,
                    length(observed.values) / observed.rows())),
      basis(trend.observed_at(*where.backend(), blocks)) {}

ExactEvaluation::ExactEvaluation(const ExactProblem& problem, const ExactHyperparameters& given)
    : chosen(given),
      trend(problem.context.backend()->algebra(), {}),
      problem_(&problem),
      algebra_(&problem.context.backend()->algebra()),
      matrix_(problem.context, given.kernel, problem.blocks[0].points.cols),
      counts_(given.relative.size()) {}

std::optional<ExactEvaluation> ExactEvaluation::at(const ExactProblem& problem,
                                                   const ExactHyperparameters& given,
                                                   double floor) {
  ExactEvaluation evaluation(problem, given);
  if (!evaluation.factorise(floor)) return std::nullopt;
  evaluation.learn_trend();
  if (!std::isfinite(evaluation.value)) return std::nullopt;
  return evaluation;
}

bool ExactEvaluation::factorise(double floor) {
  const std::vector<Index>& series = problem_->sites.series;
  factor = algebra_->allocate(length(series), length(series), "the covariance of the observations");
  matrix_.fill_lower(problem_->blocks, factor);
  prior_ = diagonal_of(*algebra_, factor);
  Vector sums(counts_.size());
  for (Index i = 0; i < length(series); ++i) {
    sums[series[i]] += prior_[i];
    ++counts_[series[i]];
  }
  nugget = {chosen.absolute, floor};
  for (Index s = 0; s < length(sums); ++s) {
    const double prior = sums[s] > 0 ? sums[s] / counts_[s] : 1;
    nugget.levels[s] += chosen.relative[s] * prior;
    if (nugget.levels[s] >= floor * prior || (counts_[s] == 0 && chosen.absolute[s] > 0)) continue;
    nugget.levels[s] = floor * prior;
    chosen.relative[s] = floor;
    chosen.absolute[s] = 0;
  }
  nugget.add_to(*algebra_, series, prior_, factor);
  if (!algebra_->cholesky(factor)) return false;

  whitened_ = algebra_->copy_of(problem_->values);
  algebra_->solve_triangular(factor, false, whitened_);
  if (chosen.trend_count == 0) return true;
  const Array basis =
      algebra_->copy_of(problem_->basis.block(0, 0, factor.rows, chosen.trend_count));
  algebra_->solve_triangular(factor, false, basis);
  trend = TrendSystem(*algebra_, basis);
  return true;
}

void ExactEvaluation::solve() {
  Vector precisions;
  for_each_kind(problem_->trend, chosen.trend_count, [&](int kind, Index, Index end) {
    precisions.resize(end, 1 / chosen.trend_variances[kind]);
  });
  trend.set_precisions(std::move(precisions));
  solution = trend.solve(whitened_);
  const double shared = log_determinant(*algebra_, factor) + trend.log_determinant();
  const auto count = static_cast<double>(factor.rows);
  value = 0;
  variances.clear();
  for (const double objective : solution.objectives) {
    const double a = variances.emplace_back(objective == 0 || chosen.variances.empty()
                                                ? objective / count
                                                : chosen.variances[variances.size()]);
    if (a != 0) value += (shared + objective / a + count * std::log(a)) / 2;
  }
}

double ExactEvaluation::active_outputs() const {
  return static_cast<double>(length(variances) - std::ranges::count(variances, 0.0));
}

// MacKay's fixed point: a variance is its coefficients' squares over the number of them that the
// data determine. The result is the logarithm of the factor that leads there.
std::array<double, 4> ExactEvaluation::trend_steps() const {
  const Vector posterior = trend.posterior_variances();
  const Vector beta = download(*algebra_, solution.beta);
  std::array<double, 4> steps{};
  for_each_kind(problem_->trend, chosen.trend_count, [&](int kind, Index begin, Index end) {
    double squares = 0;
    double determined = 0;
    for (Index j = begin; j < end; ++j) {
      determined += active_outputs() * (1 - trend.precisions()[j] * posterior[j]);
      for (Index r = 0; r < length(variances); ++r) {
        if (variances[r] > 0)
          squares += std::pow(beta[j * length(variances) + r], 2) /
                     (variances[r] * chosen.trend_variances[kind]);
      }
    }
    if (determined > 1e-9) steps[kind] = std::log(std::max(squares / determined, 1e-3));
  });
  return steps;
}

void ExactEvaluation::learn_trend() {
  constexpr int kMostRounds = 30;
  constexpr double kLongestStep = 12;
  // From where no coefficient matters, to where rounding hides the prior of all.
  std::array<double, 4> least{};
  std::array<double, 4> most{};
  for_each_kind(problem_->trend, chosen.trend_count, [&](int kind, Index begin, Index end) {
    Vector sizes(trend.information().begin() + begin, trend.information().begin() + end);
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
  for (int round = 0; round < kMostRounds && trend.size() > 0 && active_outputs() > 0; ++round) {
    const std::array<double, 4> steps = trend_steps();
    const std::array<double, 4> before = chosen.trend_variances;
    const double previous = value;
    for (const bool bold : {true, false}) {
      for_each_kind(problem_->trend, chosen.trend_count, [&](int kind, Index, Index) {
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
    return solve();
  }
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

/// Returns the sum of the weights on each series' level. D depends on the diagonal of K, so its
/// weights are added to that.
Vector ExactEvaluation::carry_back_nugget() {
  const std::vector<Index>& series = problem_->sites.series;
  Vector weights = diagonal_of(*algebra_, factor);
  Vector by_level(counts_.size());
  for (Index i = 0; i < length(series); ++i) {
    if (nugget.floor * prior_[i] > nugget.levels[series[i]]) {
      weights[i] *= 1 + nugget.floor;
    } else {
      by_level[series[i]] += weights[i];
    }
  }
  for (Index i = 0; i < length(series); ++i)
    weights[i] += chosen.relative[series[i]] * by_level[series[i]] / counts_[series[i]];
  algebra_->copy(ConstView(weights.data(), 1, factor.rows), diagonal(factor));
  return by_level;
}

Loss ExactEvaluation::differentiate(Index lengthscales,
                                    const std::function<Kernel(Index, double)>& kernel_at) && {
  // The error of a central difference is smooth, and harmless. Its rounding is not: W magnifies it.
  constexpr double kStep = 0.01;
  form_weights();
  Loss loss{value, Vector(lengthscales), carry_back_nugget()};
  for (Index s = 0; s < length(counts_); ++s) loss.by_precision[s] *= nugget.levels[s] / 2;
  for (Index r = 0; r < length(variances); ++r) {
    if (variances[r] > 0)
      loss.by_variance +=
          (static_cast<double>(factor.rows) - solution.objectives[r] / variances[r]) / 2;
  }
  if (lengthscales == 0) return loss;
  if (matrix_.is_fused(problem_->blocks)) {
    loss.by_lengthscale = matrix_.lengthscale_slopes(problem_->blocks, factor);
  } else {
    const Array change =
        algebra_->zeros(factor.rows, factor.cols, "the covariance of the observations");
    const Array behind =
        algebra_->zeros(factor.rows, factor.cols, "the covariance of the observations");
    for (Index c = 0; c < lengthscales; ++c) {
      KernelMatrix(problem_->context, kernel_at(c, kStep), lengthscales)
          .fill_lower(problem_->blocks, change);
      KernelMatrix(problem_->context, kernel_at(c, -kStep), lengthscales)
          .fill_lower(problem_->blocks, behind);
      algebra_->combine({-1, behind, {}, 1}, change);
      algebra_->mirror(change);
      const Vector dots = column_dots(*algebra_, change.transposed(), factor.transposed());
      loss.by_lengthscale[c] = std::accumulate(dots.begin(), dots.end(), 0.0) / (2 * kStep);
    }
  }
  for (double& slope : loss.by_lengthscale) slope /= -2;
  return loss;
}

}  // namespace drff::detail
