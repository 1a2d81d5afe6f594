#include "solvers/kernel_cg.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "drff/exact.hpp"
#include "maps/kernel_sum.hpp"

namespace drff::detail {

KernelCg::KernelCg(const Context& context, const Kernel& kernel, const Sites& sites,
                   const Nugget& nugget, Index width, ConstView y, const Vector& start)
    : context_(context),
      algebra_(context.backend()->algebra()),
      kernel_(kernel),
      blocks_(sites.load(*context.backend())),
      preconditioner_(context, kernel, sites, nugget, width),
      in_f32_(context.backend()->mixes_precisions() && has_exact_gram_on_gpu(kernel)),
      y_(in_f32_ ? algebra_.copy_of(y) : Array{}),
      alpha_(algebra_.zeros(y.rows, y.cols)),
      rest_(algebra_.copy_of(y)),
      direction_(preconditioner_.times(y)),
      excess_(column_dots(algebra_, y, direction_)),
      sizes_(excess_) {
  Vector levels(y.rows);
  for (Index i = 0; i < y.rows; ++i) levels[i] = nugget.levels[sites.series[i]];
  noise_ = upload(algebra_, levels);
  if (start.empty()) return;
  const ConstView known(start.data(), length(start) / y.cols, y.cols);
  algebra_.copy(known, alpha_.slice_rows(0, known.rows));
  algebra_.combine({-1, times(alpha_, false), {}, 1}, rest_);
  direction_ = preconditioner_.times(rest_);
  excess_ = column_dots(algebra_, rest_, direction_);
}

Array KernelCg::times(ConstView p, bool in_f32) const {
  const SinglePrecision precision(context_, in_f32);
  Array image = algebra_.allocate(p.rows, p.cols);
  algebra_.combine({1, p, broadcast(noise_, p.rows, p.cols)}, image);
  for (const ResidentBlock& from : blocks_) {
    const KernelSum sum(context_, kernel_, from.points, from.operators,
                        from.spread(algebra_.copy_of(p.slice_rows(from.first_row, from.rows))));
    const auto evaluate = [&](ConstView z, const OperatorSet& operators, View out) {
      sum.evaluate(z, operators, out);
    };
    algebra_.combine({1, observe(blocks_, p.cols, evaluate), {}, 1}, image);
  }
  return image;
}

double KernelCg::residual() const {
  double worst = 0;
  for (Index r = 0; r < length(sizes_); ++r) {
    if (!std::isfinite(excess_[r])) return HUGE_VAL;
    if (excess_[r] > 0) worst = std::max(worst, std::sqrt(excess_[r] / sizes_[r]));
  }
  return worst;
}

bool KernelCg::step() {
  const Array image = times(direction_, in_f32_);
  Vector factors = column_dots(algebra_, direction_, image);
  for (Index r = 0; r < length(factors); ++r)
    factors[r] = factors[r] > 0 ? excess_[r] / factors[r] : 0;
  if (std::ranges::max(factors) == 0) return false;
  add_scaled_columns(algebra_, direction_, factors, 1, alpha_);
  for (double& factor : factors) factor = -factor;
  add_scaled_columns(algebra_, image, factors, 1, rest_);

  const Array next = preconditioner_.times(rest_);
  const Vector remaining = column_dots(algebra_, rest_, next);
  for (Index r = 0; r < length(factors); ++r)
    factors[r] = excess_[r] > 0 ? remaining[r] / excess_[r] : 0;
  add_scaled_columns(algebra_, direction_, factors, 1, next);
  direction_ = next;
  excess_ = remaining;
  ++iterations_;
  return true;
}

void KernelCg::run_in_f32(Index most_iterations, double tolerance,
                          const std::function<void()>& report) {
  constexpr Index kMostBetweenChecks = 32;
  constexpr double kFallBetweenChecks = 1e-2;
  constexpr double kMostDrift = 1e-2;  // of the excess, which is a square
  Checkpoint last{algebra_.copy_of(alpha_), algebra_.copy_of(rest_), direction_, excess_,
                  iterations_};
  const Index end = std::min(most_iterations, iterations_ + kMostBetweenChecks);
  const double goal = std::max(tolerance, kFallBetweenChecks * residual());
  while (in_f32_ && iterations_ < end && residual() > goal && residual() < HUGE_VAL) {
    in_f32_ = step();
    report();
  }
  const Array truth = times(alpha_, false);
  algebra_.combine({1, y_, {}, -1}, truth);
  algebra_.combine({-1, truth, {}, 1}, rest_);
  const Vector drift = column_dots(algebra_, rest_, preconditioner_.times(rest_));
  for (Index r = 0; r < length(drift); ++r) {
    in_f32_ = in_f32_ && std::isfinite(excess_[r]) &&
              drift[r] <= kMostDrift * std::max(excess_[r], tolerance * tolerance * sizes_[r]);
  }
  if (in_f32_)
    last = {alpha_, truth, direction_, column_dots(algebra_, truth, preconditioner_.times(truth)),
            iterations_};
  std::tie(alpha_, rest_, direction_, excess_, iterations_) =
      std::tie(last.alpha, last.rest, last.direction, last.excess, last.iterations);
}

void KernelCg::run(Index most_iterations, double tolerance,
                   const std::function<void(const FitProgress&)>& progress) {
  const Stage stage(context_, "solving");
  const auto report = [&] {
    if (progress) progress({"solving", iterations_, 0, residual()});
  };
  while (iterations_ < most_iterations && residual() > tolerance) {
    if (in_f32_) {
      run_in_f32(most_iterations, tolerance, report);
      continue;
    }
    if (!step()) return;
    report();
  }
}

}  // namespace drff::detail
