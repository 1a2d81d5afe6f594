// At the optimum theta = Phi'(sign a) with 0 <= a <= C, and sign f + loss - level = slack, where
// a slack = (C - a) loss = 0. Newton's equations for that reduce to I + Phi' W Phi.
#include "solvers/interior_point.hpp"

#include <algorithm>
#include <numeric>

namespace drff::detail {
namespace {

/// One term's variables, which stay positive; or a change of them.
struct Term {
  double a;
  double room;  ///< C - a
  double slack;
  double loss;

  [[nodiscard]] double weight() const { return 1 / (slack / a + loss / room); }
  [[nodiscard]] double complementarity() const { return a * slack + room * loss; }
  [[nodiscard]] Term moved(const Term& change, double step) const {
    return {a + step * change.a, room + step * change.room, slack + step * change.slack,
            loss + step * change.loss};
  }
};

class InteriorPoint {
 public:
  InteriorPoint(const FeatureMap<double>& phi, const MarginProblem& problem,
                const FixedTerms& fixed)
      : phi_(phi),
        algebra_(algebra_of(phi)),
        problem_(problem),
        fixed_(fixed),
        system_(phi, problem.points),
        points_(problem.points.rows),
        theta_(algebra_.zeros(phi.columns(), 1)) {
    for (const double level : problem.levels) {
      terms_.push_back({problem.cost / 2, problem.cost / 2, 1 + std::max(-level, 0.0),
                        1 + std::max(level, 0.0)});
    }
  }

  [[nodiscard]] const Array& theta() const { return theta_; }

  [[nodiscard]] Vector multipliers() const {
    Vector all(terms_.size());
    std::ranges::transform(terms_, all.begin(), &Term::a);
    return all;
  }

  /// Also prepares the residuals for step().
  double gap() {
    f_ = values_at(phi_, problem_.points, theta_);
    double dual = fixed_.level;
    mismatch_ = sum_of_waves(phi_, problem_.points, per_point([&](Index k) {
                               dual += problem_.levels[k] * terms_[k].a;
                               return terms_[k].a;
                             }));
    algebra_.combine({1, fixed_.pull, {}, 1}, mismatch_);
    dual -= column_dots(algebra_, mismatch_, mismatch_)[0] / 2;
    if (fixed_.level == 0) dual = std::max(dual, 0.0);
    algebra_.combine({-1, theta_, {}, 1}, mismatch_);
    const double primal = column_dots(algebra_, theta_, theta_)[0] / 2 +
                          problem_.cost * problem_.loss(f_) + fixed_.level -
                          column_dots(algebra_, theta_, fixed_.pull)[0];
    return primal == dual ? 0 : (primal - dual) / std::max(std::abs(primal), std::abs(dual));
  }

  /// False once rounding leaves the equations indefinite.
  bool step() {
    Vector weights(points_);
    for (Index k = 0; k < length(terms_); ++k) weights[k % points_] += terms_[k].weight();
    if (!system_.factor(std::move(weights))) return false;

    std::vector<Term> changes(terms_.size());
    find_direction(0, changes);
    const double now = mean_complementarity(changes, 0);
    const double reachable = mean_complementarity(changes, longest_step(changes));
    const Array direction = find_direction(now * std::pow(reachable / now, 3), changes);
    const double step = 0.995 * longest_step(changes);
    for (Index k = 0; k < length(terms_); ++k) terms_[k] = terms_[k].moved(changes[k], step);
    algebra_.combine({step, direction, {}, 1}, theta_);
    return true;
  }

 private:
  /// sign o amounts, added up for each point
  template <class Amount>
  Vector per_point(Amount&& amount_of) const {
    Vector sums(points_);
    for (Index k = 0; k < length(terms_); ++k)
      sums[k % points_] += problem_.signs[k] * amount_of(k);
    return sums;
  }

  /// Towards both products being `target`. `changes` comes in as a prediction, or as zeros.
  Array find_direction(double target, std::vector<Term>& changes) const {
    Vector drives(terms_.size());
    for (Index k = 0; k < length(terms_); ++k) {
      const Term& term = terms_[k];
      Term& change = changes[k];
      change.slack = (target - change.a * change.slack) / term.a - term.slack;
      change.loss = (target - change.room * change.loss) / term.room - term.loss;
      drives[k] = problem_.levels[k] - problem_.signs[k] * f_[k % points_] - term.loss +
                  term.slack + change.slack - change.loss;
    }
    Array direction = system_.solve(
        mismatch_, per_point([&](Index k) { return terms_[k].weight() * drives[k]; }));
    const Vector moves = values_at(phi_, problem_.points, direction);
    for (Index k = 0; k < length(terms_); ++k) {
      const Term& term = terms_[k];
      const double a = term.weight() * (drives[k] - problem_.signs[k] * moves[k % points_]);
      changes[k] = {a, -a, changes[k].slack - term.slack * a / term.a,
                    changes[k].loss + term.loss * a / term.room};
    }
    return direction;
  }

  [[nodiscard]] double longest_step(const std::vector<Term>& changes) const {
    double step = 1;
    for (Index k = 0; k < length(terms_); ++k) {
      for (const auto part : {&Term::a, &Term::room, &Term::slack, &Term::loss}) {
        if (changes[k].*part < 0) step = std::min(step, -(terms_[k].*part) / changes[k].*part);
      }
    }
    return step;
  }

  [[nodiscard]] double mean_complementarity(const std::vector<Term>& changes, double step) const {
    double sum = 0;
    for (Index k = 0; k < length(terms_); ++k)
      sum += terms_[k].moved(changes[k], step).complementarity();
    return sum / static_cast<double>(2 * terms_.size());
  }

  const FeatureMap<double>& phi_;
  Algebra& algebra_;
  const MarginProblem& problem_;
  const FixedTerms& fixed_;
  WeightedSystem system_;
  Index points_;
  std::vector<Term> terms_;
  Array theta_;
  Vector f_;
  Array mismatch_;  ///< Phi'(sign a) - theta
};

}  // namespace

double MarginProblem::loss(const Vector& f) const {
  double sum = 0;
  for (std::size_t k = 0; k < signs.size(); ++k)
    sum += std::max(0.0, levels[k] - signs[k] * f[k % f.size()]);
  return sum;
}

MarginSolution solve_by_interior_point(const FeatureMap<double>& phi, const MarginProblem& problem,
                                       const FixedTerms& fixed, double tolerance,
                                       const FitOptions& options) {
  constexpr Index kMostSteps = 100;
  InteriorPoint method(phi, problem, fixed);
  MarginSolution best;
  for (Index steps = 0;; ++steps) {
    const double gap = method.gap();
    if (!std::isfinite(gap) && steps > 0) break;
    if (!(gap > best.gap) || best.gap > 0.5)
      best = {algebra_of(phi).copy_of(method.theta()), steps, gap, method.multipliers()};
    if (options.progress) options.progress({"solving", steps, 0, gap});
    const bool spoilt = best.gap < 1e-4 && gap > 10 * best.gap;
    if (gap <= tolerance || spoilt || steps == std::min(kMostSteps, options.max_iterations) ||
        !method.step())
      break;
  }
  return best;
}

}  // namespace drff::detail
