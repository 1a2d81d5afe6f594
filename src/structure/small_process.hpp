// A Gaussian process on one column of a hundred values or so, whose lengthscales show which inputs
// that column depends on. Its steps take microseconds, so they are taken on the host.
#pragma once

#include "backend/dense.hpp"
#include "drff/context.hpp"
#include "solvers/bfgs.hpp"

namespace drff::detail {

class SmallProcess {
 public:
  /// The points are (n, d). Each input and the values are scaled to unit variance.
  SmallProcess(const Context& host, const Vector& points, const Vector& values);

  /// The parameters are the logarithms of the d lengthscales, and of the noise. The loss is the
  /// negative log likelihood of the values as they were given, and may be infinite.
  [[nodiscard]] double loss(const Vector& parameters) const;
  /// From the best of these.
  [[nodiscard]] Vector descend(const std::vector<Vector>& starts) const;
  /// The same, with some more whose lengthscales are all the same.
  [[nodiscard]] Vector tune(std::vector<Vector> starts) const;

  struct Fit {
    double error = 1;  ///< of each value when it is left out, over their deviation
    Vector slopes;     ///< the root mean square of the mean's, by each scaled input
  };
  [[nodiscard]] Fit fit(const Vector& parameters) const;

  [[nodiscard]] Index dim() const { return points_.cols; }

 private:
  struct Solved {
    Array factor;
    Array alpha;
    Vector inverse_lengthscales;
    double square = 0;  ///< y' alpha
    double loss = HUGE_VAL;
  };
  [[nodiscard]] Solved solve(const Vector& parameters) const;
  [[nodiscard]] std::optional<Slope> differentiate(const Vector& parameters) const;

  Backend& backend_;
  Algebra& algebra_;
  Array points_;
  Array values_;
  double log_size_ = 0;
};

}  // namespace drff::detail
