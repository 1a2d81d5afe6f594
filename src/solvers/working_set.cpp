#include "solvers/working_set.hpp"

#include <algorithm>
#include <numeric>

#include "backend/tables.hpp"

namespace drff::detail {
namespace {

constexpr Index kWorkingPoints = 1024;

class WorkingSet {
 public:
  WorkingSet(const FeatureMap<double>& phi, const MarginProblem& problem, const FitOptions& options)
      : phi_(phi),
        algebra_(algebra_of(phi)),
        problem_(problem),
        options_(options),
        points_(problem.points.rows),
        terms_(length(problem.signs)),
        theta_(algebra_.zeros(phi.columns(), 1)),
        f_(points_) {}

  /// The loss is rounded off within `width` of its corner, which narrows until it holds few points.
  void approach() {
    constexpr int kMostSteps = 40;
    double width = 2 * std::max(std::ranges::max(problem_.levels), 1e-3);
    for (int step = 0; step < kMostSteps; ++step) {
      const std::vector<Index> band = nearest_points(points_, width);
      const double move = newton_step(band, width);
      if (options_.progress) options_.progress({"approaching", step, 0, move});
      if (length(band) <= kWorkingPoints && move < width / 4) return;
      if (length(band) > kWorkingPoints && move < width / 2) width /= 2;
    }
  }

  MarginSolution finish(double tolerance) {
    MarginSolution best;
    std::vector<bool> is_needed(points_);
    Index iterations = 0;
    for (Index size = kWorkingPoints;; size += size / 4) {
      size = std::max(size, 3 * std::ranges::count(is_needed, true) / 2);
      const std::vector<Index> chosen = nearest_points(size, HUGE_VAL, is_needed);
      Vector multipliers(terms_);
      for (Index k = 0; k < terms_; ++k) multipliers[k] = shortfall(k) > 0 ? problem_.cost : 0;
      iterations += solve_on(chosen, tolerance, multipliers);
      const double gap = gap_at(multipliers);
      if (!(gap > best.gap)) best = {algebra_.copy_of(theta_), 0, gap, multipliers};
      // A point is needed if it is on the margin, or on the other side than its multiplier says.
      constexpr double kOnMargin = 1e-3;
      Index wrong = 0;
      is_needed.assign(points_, false);
      for (Index k = 0; k < terms_; ++k) {
        const double share = multipliers[k] / problem_.cost;
        const bool is_wrong = (shortfall(k) > 0 ? share == 0 : share == 1) &&
                              !std::ranges::binary_search(chosen, k % points_);
        wrong += is_wrong ? 1 : 0;
        if (is_wrong || std::min(share, 1 - share) > kOnMargin) is_needed[k % points_] = true;
      }
      if (gap <= tolerance || wrong == 0 || iterations >= options_.max_iterations) break;
    }
    best.iterations = iterations;
    return best;
  }

 private:
  [[nodiscard]] double shortfall(Index k) const {
    return problem_.levels[k] - problem_.signs[k] * f_[k % points_];
  }

  /// In order, at most `most` of those within `width` of a corner of their loss: any that are
  /// needed, and then the nearest.
  [[nodiscard]] std::vector<Index> nearest_points(Index most, double width,
                                                  const std::vector<bool>& is_needed = {}) const {
    Vector distances(points_, HUGE_VAL);
    for (Index k = 0; k < terms_; ++k)
      distances[k % points_] = std::min(distances[k % points_], std::abs(shortfall(k)));
    std::vector<Index> chosen;
    for (Index i = 0; i < points_; ++i) {
      if (!is_needed.empty() && is_needed[i]) distances[i] = -1;
      if (distances[i] <= width) chosen.push_back(i);
    }
    if (length(chosen) <= most) return chosen;
    std::ranges::nth_element(chosen, chosen.begin() + most, {},
                             [&](Index i) { return std::pair(distances[i], i); });
    chosen.resize(most);
    std::ranges::sort(chosen);
    return chosen;
  }

  [[nodiscard]] Array points_at(const std::vector<Index>& rows) const {
    Array picked = algebra_.allocate(length(rows), problem_.points.cols);
    ResidentTables tables(*phi_.context().backend());
    algebra_.gather_rows(problem_.points, {tables(rows), 0}, picked);
    return picked;
  }

  /// Phi' (sign o multipliers)
  [[nodiscard]] Array pull_of(const Vector& multipliers) const {
    Vector amounts(points_);
    for (Index k = 0; k < terms_; ++k) amounts[k % points_] += problem_.signs[k] * multipliers[k];
    return sum_of_waves(phi_, problem_.points, amounts);
  }

  /// The curvature is that of a sample of the band. Returns the root mean square change of f there.
  double newton_step(const std::vector<Index>& band, double width) {
    const auto multiplier = [&](double gap) {
      return problem_.cost * std::clamp((gap + width) / (2 * width), 0.0, 1.0);
    };
    Vector multipliers(terms_);
    for (Index k = 0; k < terms_; ++k) multipliers[k] = multiplier(shortfall(k));
    Array direction = pull_of(multipliers);
    algebra_.combine({-1, theta_, {}, 1}, direction);
    const Index count = std::min(length(band), sampled_);
    if (count > 0) {
      std::vector<Index> sample(count);
      for (Index k = 0; k < count; ++k) sample[k] = band[k * length(band) / count];
      WeightedSystem system(phi_, points_at(sample));
      if (system.factor(
              Vector(count, problem_.cost / (2 * width) * static_cast<double>(band.size()) /
                                static_cast<double>(count))))
        direction = system.solve(direction, Vector(count));
    }
    const Vector moves = values_at(phi_, problem_.points, direction);
    const double along = column_dots(algebra_, theta_, direction)[0];
    const double square = column_dots(algebra_, direction, direction)[0];
    double low = 0;
    double high = 4;
    for (int halving = 0; halving < 24; ++halving) {
      const double step = (low + high) / 2;
      double slope = along + step * square;
      for (Index k = 0; k < terms_; ++k) {
        const double gain = problem_.signs[k] * moves[k % points_];
        slope -= gain * multiplier(shortfall(k) - step * gain);
      }
      (slope < 0 ? low : high) = step;
    }
    // A short step shows that the sample lacked directions.
    if (low < 0.5 && count < length(band)) sampled_ *= 2;
    algebra_.combine({low, direction, {}, 1}, theta_);
    for (Index i = 0; i < points_; ++i) f_[i] += low * moves[i];
    double squares = 0;
    for (const Index i : band) squares += std::pow(std::max(low, 1.0) * moves[i], 2);
    return band.empty() ? 0 : std::sqrt(squares / static_cast<double>(band.size()));
  }

  /// Sets the chosen points' multipliers, with the others fixed. Returns the number of steps.
  Index solve_on(const std::vector<Index>& chosen, double tolerance, Vector& multipliers) {
    MarginProblem part{points_at(chosen), {}, {}, problem_.cost};
    std::vector<Index> places;
    for (Index first = 0; first < terms_; first += points_) {
      for (const Index i : chosen) {
        multipliers[places.emplace_back(first + i)] = 0;
        part.signs.push_back(problem_.signs[first + i]);
        part.levels.push_back(problem_.levels[first + i]);
      }
    }
    const MarginSolution found = solve_by_interior_point(
        phi_, part, {pull_of(multipliers), level_of(multipliers)}, tolerance, options_);
    for (Index k = 0; k < length(places); ++k) multipliers[places[k]] = found.multipliers[k];
    theta_ = found.theta;
    f_ = values_at(phi_, problem_.points, theta_);
    return found.iterations;
  }

  [[nodiscard]] double level_of(const Vector& multipliers) const {
    return std::inner_product(multipliers.begin(), multipliers.end(), problem_.levels.begin(), 0.0);
  }

  [[nodiscard]] double gap_at(const Vector& multipliers) const {
    const Array pull = pull_of(multipliers);
    const double dual =
        std::max(level_of(multipliers) - column_dots(algebra_, pull, pull)[0] / 2, 0.0);
    const double primal =
        column_dots(algebra_, theta_, theta_)[0] / 2 + problem_.cost * problem_.loss(f_);
    return primal == 0 ? 0 : (primal - dual) / primal;
  }

  const FeatureMap<double>& phi_;
  Algebra& algebra_;
  const MarginProblem& problem_;
  const FitOptions& options_;
  Index points_;
  Index terms_;
  Array theta_;
  Vector f_;
  Index sampled_ = kWorkingPoints;
};

}  // namespace

MarginSolution solve_margins(const FeatureMap<double>& phi, const MarginProblem& problem,
                             double tolerance, const FitOptions& options) {
  if (problem.points.rows <= 2 * kWorkingPoints)
    return solve_by_interior_point(phi, problem, {algebra_of(phi).zeros(phi.columns(), 1)},
                                   tolerance, options);
  WorkingSet method(phi, problem, options);
  method.approach();
  return method.finish(tolerance);
}

}  // namespace drff::detail
