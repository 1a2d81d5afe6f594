#include "solvers/least_squares.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "backend/random_normals.hpp"
#include "backend/readback.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "solvers/team_arrays.hpp"

namespace drff::detail {

FeatureMap<double> leading_frequencies(const FeatureMap<double>& phi, Index count, double factor) {
  if (count == phi.frequency_count() && factor == 1) return phi;
  std::vector<double> weights(phi.weights().begin(), phi.weights().end());
  weights.resize(count, 1);
  for (double& weight : weights) weight *= factor;
  return {phi.context(), phi.frequencies().slice_rows(0, count), TableOptions{.weights = weights}};
}

/// One solve. The recurrence for the gradient drifts once that has fallen far, so it is run in
/// cycles, each from a gradient that is computed from the data.
class LeastSquares::Iteration {
 public:
  Iteration(const LeastSquares& system, std::span<const BlockStream> streams,
            const GridSystem* grid, Array prior, Array start, double tolerance)
      : system_(system),
        algebra_(system.algebra_),
        streams_(streams),
        grid_(grid),
        prior_(std::move(prior)),
        tolerance_(tolerance),
        result_{std::move(start), {}},
        in_f32_(system.mixes_precisions_ && grid == nullptr &&
                system.trace_ < kMostTraceToIterate &&
                (system.is_sum_in_f32_ || system.factored_.columns() < system.phi_.columns())) {}

  Solution run() {
    if (in_f32_ && refine_from_f32()) return result_;
    std::vector<double> before(prior_.cols, HUGE_VAL);
    while (true) {
      const auto [direction, excess] = measure();
      bool advances = false;
      for (Index r = 0; r < prior_.cols; ++r) {
        const bool open = residual_of(r, excess[r], result_.objectives[r]) > tolerance_;
        advances = advances || (open && excess[r] < before[r] / 4);
      }
      if (!advances || result_.iterations >= system_.options_.max_iterations) return result_;
      before = excess;
      cycle(direction, excess);
    }
  }

 private:
  static constexpr double kTrustedFall = 1e-12;
  static constexpr double kTrustedFallInF32 = 1e-7;
  /// The trace bounds the condition number, of which f32 can resolve about this much.
  static constexpr double kMostTraceToIterate = 1e9;

  struct Descent {
    Array direction;
    std::vector<double> excess;
  };

  /// In f64, at the current solution.
  Descent measure() {
    compute_gradient();
    Descent found{system_.precondition(gradient_, false), {}};
    found.excess = system_.dots(gradient_, found.direction);
    result_.residual = residual_of(found.excess, result_.objectives);
    return found;
  }

  /// Whether cycles in f32 have finished the solve. One that does less than its recurrence claims
  /// ends them, and is not counted. If it has done harm, it is undone.
  bool refine_from_f32() {
    constexpr double kRange = 1e20;  // of an objective, so that no product leaves the range of f32
    Descent descent = measure();
    in_f32_ = std::ranges::all_of(result_.objectives, [](double objective) {
      return objective == 0 || (objective > 1 / kRange && objective < kRange);
    });
    while (in_f32_) {
      if (result_.residual <= tolerance_ || result_.iterations >= system_.options_.max_iterations)
        return true;
      const Solution before{algebra_.copy_of(result_.theta), result_.objectives,
                            result_.iterations};
      const std::vector<double> first = descent.excess;
      const std::vector<double> claimed = cycle(descent.direction, first);
      descent = measure();
      bool harms = false;
      for (Index r = 0; r < prior_.cols; ++r) {
        const double excess = descent.excess[r];
        if (residual_of(r, excess, result_.objectives[r]) <= tolerance_) continue;
        harms = harms || !(excess <= first[r]);
        in_f32_ = in_f32_ && !harms && excess <= std::max(4 * claimed[r], 1e-3 * first[r]);
      }
      if (harms) result_.theta = before.theta;
      if (!in_f32_) result_.iterations = before.iterations;
    }
    return false;
  }

  /// Jitter makes the preconditioner hide up to that factor of the excess.
  [[nodiscard]] double residual_of(Index output, double excess, double objective) const {
    if (!std::isfinite(excess + objective)) return HUGE_VAL;
    excess -= rounding_[output];
    return excess > 0 ? std::sqrt(excess * (1 + system_.jitter_) / objective) : 0;
  }

  [[nodiscard]] double residual_of(const std::vector<double>& excess,
                                   const std::vector<double>& objectives) const {
    double worst = 0;
    for (Index r = 0; r < length(excess); ++r)
      worst = std::max(worst, residual_of(r, excess[r], objectives[r]));
    return worst;
  }

  /// Half the negative gradient, Phi' W (y - Phi theta) + prior - theta, and the objectives.
  void compute_gradient() {
    const Team& team = system_.options_.team;
    gradient_ = algebra_.zeros(prior_.rows, prior_.cols);
    result_.objectives.assign(prior_.cols, 0);
    Readback readback(algebra_);
    const auto add_squares = [&](ConstView columns) {
      readback.add_column_dots(columns, columns, [&](const Vector& squares) {
        for (Index r = 0; r < length(squares); ++r) result_.objectives[r] += squares[r];
      });
    };
    if (team.rank() == 0) {
      algebra_.copy(prior_, gradient_);
      algebra_.combine({-1, result_.theta, {}, 1}, gradient_);
      add_squares(gradient_);
    }
    const std::vector<double> roots = roots_of(system_.precisions_);
    for (const BlockStream& stream : streams_) {
      stream.for_each([&](const ResidentBlock& block) {
        const Array errors = residuals(system_.phi_, block, result_.theta);
        scale_rows(block, roots, errors);
        add_squares(errors);
        scale_rows(block, roots, errors);
        add_projection(system_.phi_, block, errors, gradient_);
      });
    }
    readback.finish();
    rounding_.assign(prior_.cols, 0);
    if (grid_ != nullptr) {
      grid_->add_gradient(result_.theta, system_.precisions_, gradient_, result_.objectives);
      // From moments, the gradient is a difference of terms as large as A theta.
      rounding_ = system_.dots(result_.theta, result_.theta);
      for (double& square : rounding_) square *= std::pow(1e-15 * system_.trace_, 2);
    }
    sum(algebra_, team, gradient_);
    sum(team, result_.objectives);
  }

  /// Returns the excess that the recurrence ends with.
  std::vector<double> cycle(Array direction, std::vector<double> excess) {
    const double trusted_fall = in_f32_ ? kTrustedFallInF32 : kTrustedFall;
    const std::vector<double> first = excess;
    std::vector<double> objectives = result_.objectives;
    std::vector<double> factors(prior_.cols);
    while (result_.iterations < system_.options_.max_iterations) {
      const Array image = system_.times(direction, in_f32_);
      std::vector<double> slopes;
      std::vector<double> curvatures;
      Readback readback(algebra_);
      readback.add_column_dots(gradient_, direction,
                               [&](Vector dots) { slopes = std::move(dots); });
      readback.add_column_dots(image, direction,
                               [&](Vector dots) { curvatures = std::move(dots); });
      readback.finish();
      take_first(system_.options_.team, slopes);
      take_first(system_.options_.team, curvatures);
      for (Index r = 0; r < prior_.cols; ++r) {
        factors[r] = curvatures[r] > 0 ? slopes[r] / curvatures[r] : 0;
        objectives[r] =
            std::max(objectives[r] - factors[r] * slopes[r], kTrustedFall * result_.objectives[r]);
      }
      add_scaled_columns(algebra_, direction, factors, 1, result_.theta);
      for (double& factor : factors) factor = -factor;
      add_scaled_columns(algebra_, image, factors, 1, gradient_);

      const Array next = system_.precondition(gradient_, in_f32_);
      const std::vector<double> remaining = system_.dots(gradient_, next);
      ++result_.iterations;
      if (const auto& progress = system_.options_.progress) {
        progress({"solving", result_.iterations, 0, residual_of(remaining, objectives)});
      }
      bool done = true;
      for (Index r = 0; r < prior_.cols; ++r) {
        done = done && (!(remaining[r] > trusted_fall * first[r]) ||
                        residual_of(r, remaining[r], objectives[r]) <= tolerance_ / 2);
        factors[r] = excess[r] > 0 ? remaining[r] / excess[r] : 0;
      }
      if (done) return remaining;
      add_scaled_columns(algebra_, direction, factors, 1, next);
      direction = next;
      excess = remaining;
    }
    return excess;
  }

  const LeastSquares& system_;
  Algebra& algebra_;
  std::span<const BlockStream> streams_;
  const GridSystem* grid_;  ///< null unless it has further observations
  Array prior_;
  double tolerance_;
  Solution result_;
  bool in_f32_;
  Array gradient_;
  std::vector<double> rounding_;  ///< the excess that it alone would give each output
};

LeastSquares::LeastSquares(FeatureMap<double> phi, std::vector<double> precisions, Index factored,
                           Index outputs, Index coupled, const FitOptions& options)
    : phi_(std::move(phi)),
      factored_(leading_frequencies(
          phi_, factored,
          static_cast<double>(factored) / static_cast<double>(phi_.frequency_count()))),
      algebra_(algebra_of(phi_)),
      precisions_(std::move(precisions)),
      options_(options),
      outputs_(outputs),
      coupled_(coupled),
      sum_(factored_, {}, coupled),
      mixes_precisions_(phi_.context().backend()->mixes_precisions()) {
  if (std::optional<GridTransform> transform = GridTransform::of(phi_); transform && coupled == 1)
    grid_.emplace(phi_, std::move(*transform));
  constexpr double kRange = 1e12;  // of a precision, so that no row leaves the range of f32
  const bool can_mix =
      mixes_precisions_ && !grid_ && std::ranges::all_of(precisions_, [](double precision) {
        return precision < kRange && precision > 1 / kRange;
      });
  Vector unable{can_mix ? 0.0 : 1.0};
  sum(options.team, unable);
  mixes_precisions_ = unable[0] == 0;
  // A posterior is the factor itself, which nothing refines.
  is_sum_in_f32_ = mixes_precisions_ && (!options.posterior || factored != phi_.frequency_count());
}

void LeastSquares::add(const BlockStream& more) {
  const Stage stage(phi_.context(), "accumulating");
  factor_ = {};
  // The earlier sum over the ranks must count once.
  if (options_.team.rank() > 0) algebra_.combine({0}, sum_.total());
  if (accumulate_blocks(more)) {
    streams_.push_back({more.sites, [this, more](const VisitBlock& visit) {
                          more.for_each([&](const ResidentBlock& block) {
                            if (!is_held_as_moments(block)) visit(block);
                          });
                        }});
  }
  sum_lower_triangle(algebra_, options_.team, sum_.total());
  factorise();
}

void LeastSquares::scale_precisions(double factor) {
  for (double& precision : precisions_) precision *= factor;
  factor_ = {};
  algebra_.combine({factor, sum_.total()}, sum_.total());
  factorise();
}

bool LeastSquares::accumulate_blocks(const BlockStream& more) {
  Index done = 0;
  bool needs_blocks = false;
  more.for_each([&](const ResidentBlock& block) {
    const bool as_moments = is_held_as_moments(block);
    needs_blocks = needs_blocks || !as_moments;
    for_each_part(block, as_moments ? 1 << 17 : 4 * tile_capacity(factored_, 1),
                  [&](const ResidentBlock& part, Index) {
                    if (options_.progress)
                      options_.progress({"accumulating", std::min(done, more.sites), more.sites});
                    const SinglePrecision precision(phi_.context(), is_sum_in_f32_);
                    grid_&& as_moments ? grid_->add(part)
                                       : accumulate(factored_, part, precisions_, sum_);
                    done += part.sites;
                  });
  });
  if (grid_) grid_->settle(precisions_, factored_.frequency_count(), sum_);
  return needs_blocks;
}

void LeastSquares::accumulate_again_in_f64() {
  is_sum_in_f32_ = false;
  factor_ = {};
  algebra_.combine({0}, sum_.total());
  for (const BlockStream& stream : streams_) accumulate_blocks(stream);
  sum_lower_triangle(algebra_, options_.team, sum_.total());
}

void LeastSquares::factorise() {
  Vector failures{try_to_factorise() ? 0.0 : 1.0};
  if (is_sum_in_f32_) sum(options_.team, failures);
  if (failures[0] > 0) {
    accumulate_again_in_f64();
    try_to_factorise();
  }
  take_first(options_.team, {&jitter_, 1});
}

bool LeastSquares::try_to_factorise() {
  // Rounding to f32 then moves the eigenvalues by less than the least of them, 1.
  constexpr double kMostTraceInF32 = 1e7;
  const Stage stage(phi_.context(), "factoring");
  const Array& total = sum_.total();
  const Array ones = algebra_.allocate(total.rows, 1);
  algebra_.combine({}, ones);
  trace_ = column_dots(algebra_, diagonal(total).transposed(), ones)[0];
  if (is_sum_in_f32_ && !(trace_ < kMostTraceInF32)) return false;
  if (!(trace_ < std::sqrt(std::numeric_limits<double>::max()))) {
    throw NumericalError("the normal equations overflow; use a larger ridge, noise or lengthscale");
  }
  if (grid_ && factored_.frequency_count() < phi_.frequency_count()) {
    Vector entries = grid_->diagonal(precisions_);
    sum(options_.team, entries);
    for (double& entry : entries) entry = 1 / (1 + entry);
    inverse_diagonal_ = upload(algebra_, entries);
  }
  factor_ = algebra_.allocate(total.rows, total.cols, "the Cholesky factor");
  for (jitter_ = 0; jitter_ <= trace_; jitter_ = std::max({8 * jitter_, 1e-17 * trace_, 1.0})) {
    algebra_.copy(total, factor_);
    algebra_.combine({1 + jitter_, {}, {}, 1}, diagonal(factor_));
    if (algebra_.cholesky(factor_)) return true;
    if (is_sum_in_f32_) return false;
  }
  throw NumericalError("the normal equations are not positive definite");
}

std::vector<double> LeastSquares::dots(ConstView a, ConstView b) const {
  std::vector<double> products = column_dots(algebra_, a, b);
  take_first(options_.team, products);
  return products;
}

Array LeastSquares::times(ConstView p, bool in_f32) const {
  Array image = options_.team.rank() == 0 ? algebra_.copy_of(p) : algebra_.zeros(p.rows, p.cols);
  for (const BlockStream& stream : streams_) {
    stream.for_each([&](const ResidentBlock& block) {
      const SinglePrecision precision(phi_.context(), in_f32);
      const Array rows = evaluate(phi_, block, p);
      scale_rows(block, precisions_, rows);
      add_projection(phi_, block, rows, image);
    });
  }
  if (grid_) grid_->add_product(p, precisions_, image);
  sum(algebra_, options_.team, image);
  return image;
}

/// The result is 0 at the frequencies that are not factored.
Array LeastSquares::solve_factored(ConstView g) const {
  const Index k = coupled_ * factored_.frequency_count();
  const Index m = coupled_ * phi_.frequency_count();
  const Array part = algebra_.allocate(2 * k, g.cols);
  for (const Index h : {0, 1}) algebra_.copy(g.slice_rows(h * m, k), part.slice_rows(h * k, k));
  solve_cholesky(algebra_, factor_, part);
  take_first(algebra_, options_.team, part);
  Array whole = algebra_.zeros(g.rows, g.cols);
  for (const Index h : {0, 1}) algebra_.copy(part.slice_rows(h * k, k), whole.slice_rows(h * m, k));
  return whole;
}

// The block factorisation of A with I for its Schur complement. Unlike the cheaper one-sided form,
// it stays symmetric and definite when the factor is inexact.
Array LeastSquares::precondition(ConstView g, bool in_f32) const {
  const Index k = coupled_ * factored_.frequency_count();
  const Index m = coupled_ * phi_.frequency_count();
  if (k == m) return solve_factored(g);
  if (inverse_diagonal_.data != nullptr) {
    Array z = algebra_.allocate(g.rows, g.cols);
    algebra_.combine({1, g, broadcast(inverse_diagonal_, g.rows, g.cols)}, z);
    return z;
  }
  const auto remainder = [&](ConstView z) {
    Array rest = times(z, in_f32);
    algebra_.combine({1, g, {}, -1}, rest);
    return rest;
  };
  Array z = remainder(solve_factored(g));
  for (const Index h : {0, 1}) algebra_.combine({0}, z.slice_rows(h * m, k));
  algebra_.combine({1, solve_factored(remainder(z)), {}, 1}, z);
  return z;
}

Solution LeastSquares::solve(const Array& start, double tolerance, const Array& prior) {
  const Stage stage(phi_.context(), "solving");
  const auto or_zeros = [&](const Array& given) {
    return given.data == nullptr ? algebra_.zeros(coupled_ * phi_.columns(), outputs_)
                                 : algebra_.copy_of(given);
  };
  const auto iterate = [&] {
    return Iteration(*this, streams_, grid_ ? &*grid_ : nullptr, or_zeros(prior), or_zeros(start),
                     tolerance)
        .run();
  };
  Solution solution = iterate();
  if (!is_sum_in_f32_ || solution.residual <= tolerance) return solution;
  accumulate_again_in_f64();
  factorise();
  return iterate();
}

// With a random prior mean, and pure noise for the values, the solution is A^-1 times a vector of
// covariance A.
Solution LeastSquares::draw_deviations(const BlockStream& noise, Index count, std::uint64_t seed,
                                       double tolerance) const {
  return Iteration(*this, {&noise, 1}, nullptr,
                   random_normals(algebra_, coupled_ * phi_.columns(), count, seed, 1),
                   algebra_.zeros(coupled_ * phi_.columns(), count), tolerance)
      .run();
}

}  // namespace drff::detail
