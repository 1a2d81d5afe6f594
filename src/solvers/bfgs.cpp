#include "solvers/bfgs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "backend/dense.hpp"
#include "base/arithmetic.hpp"
#include "base/fortran_blas.hpp"

namespace drff::detail {
namespace {

constexpr double kLongestStep = 1.5;
constexpr std::size_t kStepsJudged = 3;
constexpr int kMostShortenings = 4;

double inner(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

Vector minus(Vector a, const Vector& b) {
  std::transform(a.begin(), a.end(), b.begin(), a.begin(), std::minus());
  return a;
}

Vector clamped(Vector x, const Bfgs::Limits& limits) {
  for (std::size_t i = 0; i < x.size(); ++i)
    x[i] = std::clamp(x[i], limits.lower[i], limits.upper[i]);
  return x;
}

}  // namespace

Bfgs::Bfgs(const Vector& curvatures) : size_(length(curvatures)), hessian_(size_ * size_) {
  for (Index i = 0; i < size_; ++i) hessian_[i * size_ + i] = curvatures[i];
}

// A variable that the gradient presses against its bound stays there. The Hessian is damped until
// the step is short enough, which shortens it most where the curvature is least.
Vector Bfgs::newton_step(const Vector& x, const Vector& gradient, const Limits& limits) const {
  const BlasSize size(size_);
  const BlasSize one(1);
  for (double damping = 0;; damping = std::max(3 * damping, 1e-2)) {
    Vector factor = hessian_;
    Vector step(size_);
    for (Index i = 0; i < size_; ++i) {
      const bool held = gradient[i] > 0 ? x[i] <= limits.lower[i] : x[i] >= limits.upper[i];
      for (Index j = 0; held && j < size_; ++j) factor[i * size_ + j] = factor[j * size_ + i] = 0;
      factor[i * size_ + i] += held ? 1 : damping;
      step[i] = held ? 0 : -gradient[i];
    }
    int info = 0;
    dpotrf_("U", size, factor.data(), size, &info, 1);
    if (!std::isfinite(damping)) return Vector(size_);
    if (info != 0) continue;
    for (const char* mode : {"T", "N"})
      dtrsv_("U", mode, "N", size, factor.data(), size, step.data(), one, 1, 1, 1);
    if (std::ranges::all_of(step, [](double change) { return std::abs(change) <= kLongestStep; }))
      return step;
  }
}

// Powell's damping keeps the Hessian definite where the function is not convex.
void Bfgs::update(const Vector& step, Vector change) {
  Vector image(size_);
  for (Index i = 0; i < size_; ++i) {
    image[i] = std::inner_product(step.begin(), step.end(), &hessian_[i * size_], 0.0);
  }
  const double expected = inner(step, image);
  if (!(expected > 0)) return;
  if (const double seen = inner(step, change); seen < 0.2 * expected) {
    const double share = 0.8 * expected / (expected - seen);
    for (Index i = 0; i < size_; ++i) change[i] = share * change[i] + (1 - share) * image[i];
  }
  const double seen = inner(step, change);
  for (Index k = 0; k < size_ * size_; ++k) {
    hessian_[k] += change[k / size_] * change[k % size_] / seen -
                   image[k / size_] * image[k % size_] / expected;
  }
}

Vector Bfgs::run(const Function& function, Vector start, const Limits& limits) {
  Vector x = clamped(std::move(start), limits);
  const std::optional<Slope> first = function(x);
  if (!first) return x;
  Slope here = *first;
  Vector values{here.value};
  double length = 1;
  int shortenings = 0;
  for (int evaluations = 1; evaluations < limits.most_evaluations; ++evaluations) {
    Vector trial = newton_step(x, here.gradient, limits);
    if (-inner(trial, here.gradient) < limits.least_forecast * limits.least_gain) break;
    for (Index i = 0; i < size_; ++i) trial[i] = x[i] + length * trial[i];
    trial = clamped(std::move(trial), limits);
    const std::optional<Slope> there = function(trial);
    // A failed step still shows the curvature along it.
    if (there) update(minus(trial, x), minus(there->gradient, here.gradient));
    if (!there || !(there->value < here.value)) {
      if (++shortenings > kMostShortenings) break;
      length *= there && shortenings == 1 ? 1 : 0.3;
      continue;
    }
    x = trial;
    here = *there;
    length = 1;
    shortenings = 0;
    values.push_back(here.value);
    if (values.size() > kStepsJudged &&
        values[values.size() - 1 - kStepsJudged] - here.value < limits.least_gain)
      break;
  }
  return x;
}

}  // namespace drff::detail
