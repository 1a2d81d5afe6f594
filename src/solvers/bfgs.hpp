// BFGS in a box, for few variables and costly evaluations. It keeps its curvature between runs, so
// that a cheap version of a function can prepare the way for the real one.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "drff/view.hpp"

namespace drff::detail {

struct Slope {
  double value;
  std::vector<double> gradient;
};

class Bfgs {
 public:
  using Vector = std::vector<double>;
  /// Empty where the function cannot be evaluated.
  using Function = std::function<std::optional<Slope>(const Vector&)>;

  struct Limits {
    Vector lower;
    Vector upper;
    double least_gain;  ///< it stops once a few steps together gain less
    int most_evaluations;
    double least_forecast = 0.01;  ///< or once the next step promises less than this share of that
  };

  /// From a guess at the diagonal of the Hessian.
  explicit Bfgs(const Vector& curvatures);

  /// For a function that is about `factor` times the last one.
  void scale(double factor) {
    for (double& entry : hessian_) entry *= factor;
  }

  /// Returns the best point seen. No step changes a variable by more than 1.5.
  Vector run(const Function& function, Vector start, const Limits& limits);

 private:
  [[nodiscard]] Vector newton_step(const Vector& x, const Vector& gradient,
                                   const Limits& limits) const;
  void update(const Vector& step, Vector change);

  Index size_;
  Vector hessian_;
};

}  // namespace drff::detail
